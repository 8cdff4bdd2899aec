"""Rewrite a log as CSV, or as a bag that the live node can be fed from."""

from __future__ import annotations

import argparse
from pathlib import Path

from sekfb_ros.cli import options as shared
from sekfb_ros.cli.terminal import print_notes
from sekfb_ros.errors import FileError
from sekfb_ros.files.logs import open_log, write_log
from sekfb_ros.files.output import check_outputs
from sekfb_ros.files.truth import read_truth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    shared.add_log(parser)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, help="a .csv file, or a bag folder"
    )
    parser.add_argument("--frame-id", default="map", help="of a bag's messages (default: map)")
    shared.add_storage(parser)


def run(options: argparse.Namespace) -> int:
    """Convert the log. A bag also takes the truth, on /ground_truth."""
    truth_path = shared.truth_path(options)
    if truth_path and options.output.suffix:
        raise FileError(
            f"{options.output} has no place for the truth; write a bag, or leave it out"
        )
    check_outputs([options.output], filter(None, (options.log, truth_path)))
    truth, notes = read_truth(truth_path, options.truth_topic) if truth_path else ({}, [])
    if early := sum(int((one.stamps_ns < 0).sum()) for one in truth.values()):
        notes.append(f"left out {early} truth samples before time 0, which a bag cannot hold")
    log = open_log(options.log, options.topic)
    count = write_log(
        options.output, log, truth=truth, frame_id=options.frame_id, storage=options.storage
    )
    print_notes(notes + log.notes())
    print(f"wrote {count} messages to {options.output}")
    return 0
