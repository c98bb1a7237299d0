import pytest

torch = pytest.importorskip("torch", reason="needs the train extra")

from mcsim.link.prior import message_bits
from mcsim.models.encoder import Encoder
from mcsim.models.learner import quantise
from mcsim.models.lookup import Layout
from mcsim.models.settings import Training
from mcsim.models.source import normalise
from mcsim.models.transformer import Transformer

NAMES = {
    "self_attn.in_proj_": "project.1.",
    "self_attn.out_proj.": "merge.",
    "norm1.": "project.0.",
    "norm2.": "feed_forward.0.",
    "linear1.": "feed_forward.1.",
    "linear2.": "feed_forward.3.",
}


def test_the_layers_are_pytorchs_own_at_the_papers_sizes():
    layers = Transformer(Layout(11, 32, 4)).layers
    ours = layers[0].state_dict()
    theirs = torch.nn.TransformerEncoderLayer(128, 8, 512, dropout=0, batch_first=True, norm_first=True)
    theirs.load_state_dict({a + end: ours[b + end] for a, b in NAMES.items() for end in ("weight", "bias")})
    x = torch.randn(5, 4, 128)
    assert len(layers) == 6
    assert torch.allclose(layers[0](x.flatten(0, 1)).view_as(x), theirs(x), atol=1e-5)


@pytest.mark.parametrize("layout", [Layout(8, 32, 4), Layout(7, 32, 3), Layout(1, 2, 1)])
def test_the_table_gives_what_a_pass_over_every_message_gives(layout):
    encoder = Encoder(layout, Training()).eval()
    with torch.no_grad():
        direct = encoder(torch.tensor(message_bits(layout.k)).float())
        assert torch.allclose(normalise(encoder.codewords(1.0)), direct, atol=1e-4)
    assert torch.allclose(direct.square().sum(1), torch.tensor(layout.n / 2))


def test_the_quantiser_gives_signs_and_passes_the_sigmoids_gradient():
    outputs = torch.tensor([-2.0, 0.0, 0.3], requires_grad=True)
    signs = quantise(outputs)
    signs.sum().backward()
    assert signs.tolist() == [1, 1, -1]
    assert torch.allclose(outputs.grad, -2 * outputs.sigmoid() * (-outputs).sigmoid())
