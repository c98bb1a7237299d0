"""The channels as the losses see them: likelihoods, overlaps and midpoints, differentiable in the symbols."""

import torch
from torch import Tensor


class TrainingAwgn:
    """y = x + noise, for complex `symbols` (2^k, N) in units of the noise's deviation."""

    def __init__(self, symbols: Tensor) -> None:
        self.points = 2**0.5 * torch.view_as_real(symbols).flatten(1)  # each real noise value has variance 1
        self._energies = self.points.square().sum(1)

    def log_likelihoods(self, y: Tensor) -> Tensor:
        """log f_m(y) (batch, 2^k), up to a constant in each row."""
        return (y @ self.points.T.contiguous()).sub_(self._energies / 2)

    def log_overlaps(self, u: Tensor, v: Tensor) -> Tensor:
        """The log (len(u), len(v)) of the integral of sqrt(f_u f_v)."""
        return (2 * self.points[u] @ self.points[v].T - self._energies[u, None] - self._energies[v]) / 8

    def draw_between(self, u: Tensor, v: Tensor) -> Tensor:
        """For each pair of messages, one y of density proportional to sqrt(f_u f_v)."""
        return (self.points[u] + self.points[v]) / 2 + torch.randn(len(u), self.points.shape[1])


class TrainingRayleigh:
    """y = x (U w) + noise on each of `rx` independent antennas, for `modes` U (N, r) and white w."""

    def __init__(self, symbols: Tensor, modes: Tensor, rx: int) -> None:
        spans = symbols[:, :, None] * modes
        root = torch.linalg.cholesky(torch.eye(modes.shape[1]) + spans.mH @ spans)
        # By the inversion lemma, message m has the inverse covariance I - W_m W_m^H.
        self._filters = torch.linalg.solve_triangular(root.mH, spans, upper=True, left=False)
        self._log_dets = _log_det(root)
        self._rx = rx

    def log_likelihoods(self, y: Tensor) -> Tensor:
        """log f_m(y) (batch, 2^k) for y (batch, rx, N), up to a constant in each row."""
        projections = torch.einsum("ban,mnr->bamr", y, self._filters.conj())
        energies = torch.view_as_real(projections).square().sum(1).flatten(2).sum(2)
        return energies - self._rx * self._log_dets

    def log_overlaps(self, u: Tensor, v: Tensor) -> Tensor:
        """The log (len(u), len(v)) of the integral of sqrt(f_u f_v)."""
        first, second = self._filters[u], self._filters[v]
        # The determinant of the mean inverse covariance, by Schur's complement.
        root, rest = _complement_root(first), _complement_root(second)
        left = torch.linalg.solve_triangular(root.mH, first, upper=True, left=False)
        right = torch.linalg.solve_triangular(rest.mH, second, upper=True, left=False)
        cross = torch.einsum("unr,vns->uvrs", left.conj(), right) / 2**0.5
        own = [_log_det(root) + self._log_dets[u] / 2, _log_det(rest) + self._log_dets[v] / 2]
        return -self._rx * (_log_det(_complement_root(cross)) + own[0][:, None] + own[1])

    def draw_between(self, u: Tensor, v: Tensor) -> Tensor:
        """For each pair of messages, one y (rx, N) of density proportional to sqrt(f_u f_v)."""
        pairs, index = torch.unique(u * len(self._filters) + v, return_inverse=True)
        both = torch.cat([self._filters[m] for m in torch.unravel_index(pairs, 2 * [len(self._filters)])], 2)
        spans = torch.linalg.solve_triangular(_complement_root(both).mH, both, upper=True, left=False)[index]
        gains = torch.randn(len(u), self._rx, spans.shape[2], dtype=spans.dtype) / 2**0.5
        noise = torch.randn(len(u), self._rx, spans.shape[1], dtype=spans.dtype)
        return torch.baddbmm(noise, gains, spans.mT)


TrainingChannel = TrainingAwgn | TrainingRayleigh


def _complement_root(w: Tensor) -> Tensor:
    """The Cholesky factor of I - W^H W / 2."""
    root: Tensor = torch.linalg.cholesky(torch.eye(w.shape[-1]) - w.mH @ w / 2)
    return root


def _log_det(root: Tensor) -> Tensor:
    return root.diagonal(dim1=-2, dim2=-1).real.log().sum(-1).mul(2)
