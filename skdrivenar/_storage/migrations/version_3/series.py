"""What the estimators of a series keep of it."""

from ...digests import digest_of_signal
from ..records import TAG, State, with_each_record


def migrate(state: State) -> State:
    return with_each_record(state, _migrate_record)


def _migrate_record(record: State) -> State:
    if record[TAG] != "seen":
        return record
    # Format 3 kept only the first values of y, so the digest stands for those.
    head = record.get("head", ())
    return {
        TAG: "series state",
        "length": record["length"],
        "calendar": record["calendar"],
        "state": record["state"],
        "columns_digest": record["fingerprint"],
        "signal_digest": digest_of_signal(head) if len(head) else None,
        "is_updated": record.get("is_updated", False),
    }
