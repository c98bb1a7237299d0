"""Union bounds on the error rates."""

from mcsim.link.link import Link
from mcsim.link.roles import mean_chances
from mcsim.samplers.exhaustive.choice import affordable
from mcsim.samplers.exhaustive.tables import LinkTables


def union_bound(link: Link, snr_db: float) -> dict[str, float] | None:
    """Sums of Chernoff bounds on the receiver's own tests. None if the pairs are too many."""
    tables = LinkTables(link, snr_db)
    if not affordable(tables):
        return None
    errors = tables.receiver_tables.chernoff.errors(tables.level and tables.level.band[1]).union
    ack, nack = (errors / mean_chances(link.roles, link.prior)[:2].clip(1e-300)).clip(1e-300, 1).tolist()
    return {"ack": ack, "nack": nack}
