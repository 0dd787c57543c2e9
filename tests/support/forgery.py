"""Alter a run's files, as an accident would, or as a forger who then seals the folder again."""

import csv
import hashlib
import io
import json
from decimal import Decimal, InvalidOperation

import gateclose


def as_run(files):
    return gateclose.Run(files, None, ())


def rows_of(files, name):
    return list(csv.reader(io.StringIO(files[name].decode(), newline="")))


def with_rows(files, name, rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return files | {name: text.getvalue().encode()}


def with_cell_changed(files, name, line, column, dice):
    """A figure moves by a cent, a hundredth of a MW or more. Text becomes another row's, or gains a letter."""
    rows = rows_of(files, name)
    old = rows[line][column]
    try:
        step = Decimal(dice.choice(["0.01", "-0.01", "0.5", "-7"] if "." in old else ["1", "-1"]))
        rows[line][column] = f"{Decimal(old) + step:f}"
    except InvalidOperation:
        rows[line][column] = dice.choice(sorted({row[column] for row in rows[1:]} - {old}) or [old + "x"])
    return with_rows(files, name, rows)


def resealed(files, edit=lambda events: events):
    """Every hash is made perfect, after `edit` has had its way with the events."""
    events, previous, lines = edit([json.loads(line) for line in files["journal.jsonl"].splitlines()]), "0" * 64, []
    others = {name: content for name, content in files.items() if name != "journal.jsonl"}
    events[-1]["data"]["files"] = {name: hashlib.sha256(content).hexdigest() for name, content in others.items()}
    for number, event in enumerate(events, 1):
        lines.append(json.dumps(event | {"sequence": number, "previous_hash": previous}).encode())
        previous = hashlib.sha256(lines[-1]).hexdigest()
    return files | {"journal.jsonl": b"\n".join([*lines, b""])}


def forged(run, name, old, new):
    """The run with some text of one file replaced, and sealed again."""
    assert old.encode() in run._files[name]
    return as_run(resealed(run._files | {name: run._files[name].replace(old.encode(), new.encode())}))
