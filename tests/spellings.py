"""A DataFrame saved as people save it."""

import gzip
import re

import pandas as pd


def _csv(frame, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options)


def _dated(spelling):
    return lambda frame: _csv(frame, date_format=spelling)


TEXTS = {
    "clean": _csv,
    "bom": lambda frame: _csv(frame).encode("utf-8-sig"),
    "utf16": lambda frame: _csv(frame, sep="\t").encode("utf-16"),
    "utf16_unmarked": lambda frame: _csv(frame).encode("utf-16-be"),
    "cp1252": lambda frame: _csv(frame).encode("cp1252"),
    "german": lambda frame: "sep=;\n" + _csv(frame, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"),
    "quoted_commas": lambda frame: _csv(frame, decimal=",", quoting=1),
    "crlf": lambda frame: _csv(frame).replace("\n", "\r\n"),
    "title": lambda frame: "Export of 3 May, second floor\n\n" + _csv(frame),
    "padded_title": lambda frame: "Export" + "," * (frame.shape[1] - 1) + "\n" + _csv(frame),
    "empty_rows": lambda frame: "\n" + re.sub("\n", "\n\n,,\n", _csv(frame), count=3) + "\n\n",
    "spaces": lambda frame: _csv(frame).replace(",", ", "),
    "saved_index": lambda frame: frame.to_csv(),
    "joined": lambda frame: _csv(frame[:5]) + _csv(frame[5:]),
    "shuffled": lambda frame: _csv(frame.sample(frac=1, random_state=0)),
    "gzip": lambda frame: gzip.compress(_csv(frame).encode()),
    "american_dates": _dated("%m/%d/%Y %I:%M:%S %p"),
    "british_dates": _dated("%d/%m/%y %H:%M"),
    "named_months": _dated("%d %b %Y %H:%M"),
    "zulu": _dated("%Y-%m-%dT%H:%M:%SZ"),
}


def save(frame, spelling, folder, name="table"):
    path = folder / f"{name}.{'xlsx' if spelling == 'xlsx' else 'csv'}"
    if spelling == "xlsx":
        with pd.ExcelWriter(path) as writer:
            frame.to_excel(writer, index=False, startrow=2)
            writer.sheets["Sheet1"]["A1"] = "A title"
    else:
        content = TEXTS[spelling](frame)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


ALL = [*TEXTS, "xlsx"]
