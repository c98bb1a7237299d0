"""The paper's figures and claims, simulated again: Doshi et al., arXiv 2511.19943."""
