"""The paper's encoder: a transformer on tokens of bits, without positional embedding."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from mcsim.link.prior import message_bits
from mcsim.models.lookup import Layout

LAYERS, WIDTH, HEADS, FEED_FORWARD = 6, 128, 8, 512


class Transformer(nn.Module):
    """Maps bits (batch, k) to codewords (batch, n) before any normalising, with I and Q interleaved."""

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self.layout = layout
        self.embed = nn.Sequential(nn.Linear(layout.token_bits, WIDTH), nn.LayerNorm(WIDTH))
        self.layers = nn.ModuleList(_Layer(layout.tokens) for _ in range(LAYERS))
        self.head = nn.Sequential(nn.LayerNorm(WIDTH), nn.Linear(WIDTH, layout.token_symbols))

    def forward(self, bits: Tensor) -> Tensor:
        layout = self.layout
        padded = functional.pad(bits, (0, layout.tokens * layout.token_bits - layout.k))
        x = self.embed(1 - 2 * padded.reshape(-1, layout.token_bits))
        for layer in self.layers:
            x = layer(x)
        outputs: Tensor = self.head(x).reshape(-1, layout.tokens * layout.token_symbols)
        return outputs[:, : layout.n]

    def table(self, *, bfloat16: bool = False) -> Tensor:
        """The reduced look-up table (rows, ceil(n / A)), at the cost of one token a row."""
        layout = self.layout
        x = self.embed(1 - 2 * torch.tensor(message_bits(layout.token_bits)[layout.own_tokens]).float())
        sequences, places = torch.tensor(layout.sequences).flatten(), torch.tensor(layout.places)
        with torch.autocast("cpu", enabled=bfloat16):
            for layer in self.layers:
                x = layer(x, (sequences, places))
        table: Tensor = self.head(x)
        return table


class _Layer(nn.Module):
    """torch.nn.TransformerEncoderLayer with norm_first and no dropout, rewritten for very short sequences."""

    mask: Tensor

    def __init__(self, tokens: int) -> None:
        super().__init__()
        self.project = nn.Sequential(nn.LayerNorm(WIDTH), nn.Linear(WIDTH, 3 * WIDTH))
        self.merge = nn.Linear(WIDTH, WIDTH)
        self.feed_forward = nn.Sequential(
            nn.LayerNorm(WIDTH), nn.Linear(WIDTH, FEED_FORWARD), nn.ReLU(), nn.Linear(FEED_FORWARD, WIDTH)
        )
        # All heads go through one product, masked from each other: many tiny products are far slower.
        self.register_buffer("mask", torch.eye(HEADS).repeat(tokens, tokens).log(), persistent=False)

    def forward(self, x: Tensor, sharing: tuple[Tensor, Tensor] | None = None) -> Tensor:
        """`x` (rows, WIDTH) lists sequences token by token, or else `sharing` maps it to them and back."""
        projected = self.project(x)
        if sharing is None:
            attended = self._attend(projected)
        else:
            attended = self._attend(projected.index_select(0, sharing[0])).index_select(0, sharing[1])
        x = x + self.merge(attended)
        result: Tensor = x + self.feed_forward(x)
        return result

    def _attend(self, projected: Tensor) -> Tensor:
        size = WIDTH // HEADS
        query, key, value = (part.reshape(-1, len(self.mask), size) for part in projected.chunk(3, 1))
        scores = torch.baddbmm(self.mask, query, key.mT, alpha=size**-0.5)
        return (scores.softmax(2) @ value).reshape(-1, WIDTH)
