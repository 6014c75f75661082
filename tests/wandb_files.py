"""Reading what an offline W&B run has written."""

import json


def records(path):
    """The protobuf records of an offline run, from their LevelDB-style log of 32 kB blocks."""
    from wandb.proto.wandb_internal_pb2 import Record

    content, at, pending = path.read_bytes(), 7, b""
    while at + 7 <= len(content):
        if (left := -at % 32768) < 7:
            at += left
        length, kind = int.from_bytes(content[at + 4 : at + 6], "little"), content[at + 6]
        if at + 7 + length > len(content):  # its writer was killed
            return
        pending += content[at + 7 : at + 7 + length]
        at += 7 + length
        if kind in (1, 4):  # whole, or the last piece
            yield Record.FromString(pending)
            pending = b""


def read_offline(folder):
    runs = []
    for path in sorted(folder.glob("wandb/offline-run-*/*.wandb")):
        run = {"history": []}
        for record in records(path):
            kind = record.WhichOneof("record_type")
            if kind == "history":
                items = record.history.item
                run[kind].append(
                    {i.key or i.nested_key[0]: json.loads(i.value_json) for i in items}
                )
            elif kind in ("run", "exit", "preempting"):
                run.setdefault(kind, getattr(record, kind))
        runs.append(run)
    return runs
