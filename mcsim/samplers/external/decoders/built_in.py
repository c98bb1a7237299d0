"""A built-in receiver as a decoder, for samples that have left the kernels."""

from functools import lru_cache

import numpy as np

from mcsim.engine.stream import stream_key
from mcsim.kernels.decisions.receivers import Receiver
from mcsim.kernels.trials import Trace, receive
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.link import Link
from mcsim.samplers.exhaustive.decisions.receivers import ReceiverTables
from mcsim.samplers.exhaustive.packing import as_table, from_lanes
from mcsim.samplers.external.decoders.decoder import Decode, Decoder, Outputs, Samples
from mcsim.samplers.external.layout import batches_of, user_rows
from mcsim.scenario.keys import Scenario

_LARGEST_LLR = 1e29  # where the prior rules a bit's value out


class BuiltInDecoder(Decoder):
    name = "that is built in"
    digest = ""
    is_built_in = True

    def __init__(self, link: Link) -> None:
        self._link = link

    def open(self, scenario: Scenario, snr_db: float) -> Decode:
        link = self._link
        receiver = _receiver(link, snr_db)
        dtype = receiver.thresholds.dtype
        key = stream_key("ties")

        def decode(y: Samples) -> Outputs:
            batches = batches_of(len(y))
            rows = y.reshape(len(y), -1).view(np.float32)
            if len(y) % LANES:
                rows = np.resize(rows, (batches * LANES, rows.shape[1]))
            decided = np.empty((batches, 1, LANES), np.int32)
            llr = np.empty((batches, link.k, LANES), dtype)
            evidence = np.empty((batches, 1, LANES), dtype)
            trace = Trace(
                decided=as_table(decided[:1]),
                llr=as_table(llr[:1]),
                evidence=as_table(evidence[:1]),
                user=user_rows(link, snr_db, rows, adc_bits=None),
            )
            receive(receiver, link.rx * (not link.is_awgn), key, np.int64(0), np.int64(batches), trace)
            return Outputs(
                decided.reshape(-1, 1)[: len(y)] >> np.arange(link.k, dtype=np.int32) & 1,
                (from_lanes(llr, len(y)) / LOG2_E).clip(-_LARGEST_LLR, _LARGEST_LLR),
                evidence.ravel()[: len(y)] / LOG2_E,
            )

        return decode


@lru_cache(2)
def _receiver(link: Link, snr_db: float) -> Receiver:
    return ReceiverTables(link, snr_db, every_dimension=True).receiver
