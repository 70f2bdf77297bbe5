#!/usr/bin/env python3
"""Runs the codec benchmark on FILEs, and rewrites its tables in docs/performance.md and assets/codec.svg."""

import argparse
import csv
import math
import re
import subprocess
import tempfile
from itertools import zip_longest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CARGO_BENCH = ["cargo", "bench", "--quiet", "--bench", "codec", "--no-default-features", "--features", "peers", "--"]
# The rows of the summaries, each with its peer.
PAIRS = [("zivar-1", "lz4"), ("zivar-4", "zstd-3"), ("zivar-9", "zstd-19")]
PAIRED_ROWS = ",".join(name for pair in PAIRS for name in pair)
COLUMNS = ["size_percent", "encode_mb_s", "decode_mb_s"]
COLOURS = {"zivar": "#d9480f", "zstd": "#1864ab", "lz4": "#2b8a3e", "zxc": "#862e9c"}
PANEL_WIDTH, PANEL_HEIGHT, LEFT, TOP = 420, 400, 56, 40


def measure(command, *arguments):
    """Each row's geometric means."""
    with tempfile.NamedTemporaryFile("r") as table:
        command = [*command, "--table", table.name, *arguments]
        subprocess.run(command, cwd=ROOT, check=True)
        rows = csv.DictReader(table, delimiter="\t")
        return {row["row"]: [float(row[column]) for column in COLUMNS] for row in rows}


def ratios(means, ours, peer):
    return [own / other for own, other in zip(means[ours], means[peer])]


def markdown(header, rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def summary_table(means):
    rows = []
    for ours, peer in PAIRS:
        size, encoding, decoding = ratios(means, ours, peer)
        rows.append([ours[-1], peer, f"{size:.3f}×", f"{encoding:.2f}×", f"{decoding:.2f}×"])
    return markdown(["Level", "Against", "Size", "Encoding speed", "Decoding speed"], rows)


def levels_table(means):
    """zivar's levels on the left, and the peers on the right."""

    def cells(name):
        size, encoding, decoding = means[name]
        return [name.removeprefix("zivar-"), f"{size:.2f}%", f"{encoding:.1f}", f"{decoding:.0f}"]

    ours = [cells(name) for name in means if name.startswith("zivar")]
    peers = [cells(name) for name in means if not name.startswith("zivar")]
    figures = ["Size", "Encodes", "Decodes"]
    rows = [left + right for left, right in zip_longest(ours, peers, fillvalue=[""] * 4)]
    return markdown(["Level", *figures, "Peer", *figures], rows)


def block_sizes_table(means_by_size):
    def cell(means, ours, peer):
        return "{:.3f}× / {:.2f}× / {:.2f}×".format(*ratios(means, ours, peer))

    rows = [[f"{kib} KiB", *(cell(means, *pair) for pair in PAIRS)] for kib, means in means_by_size.items()]
    return markdown(["Blocks", *(f"Level {ours[-1]} against {peer}" for ours, peer in PAIRS)], rows)


def text(x, y, content, anchor="middle", colour="#333"):
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{colour}">{content}</text>'


def panel(means, column, title, left):
    """Size against one speed, on a logarithmic scale."""
    sizes = [figures[0] for figures in means.values()]
    speeds = [math.log(figures[column]) for figures in means.values()]
    margin = (max(speeds) - min(speeds)) / 8

    def x(speed):
        return left + PANEL_WIDTH * (math.log(speed) - min(speeds) + margin) / (10 * margin)

    def y(size):
        return TOP + PANEL_HEIGHT * (max(sizes) + 1 - size) / (max(sizes) - min(sizes) + 2)

    bottom = TOP + PANEL_HEIGHT
    yield text(left + PANEL_WIDTH / 2, bottom + 38, title)
    for speed in (digit * 10**power for power in range(5) for digit in (1, 2, 5)):
        if left <= x(speed) <= left + PANEL_WIDTH:
            yield f'<path d="M{x(speed):.1f} {TOP}V{bottom}" stroke="#e5e5e5"/>' + text(x(speed), bottom + 16, speed)
    for size in range(0, 102, 4):
        if TOP <= y(size) <= bottom:
            yield f'<path d="M{left} {y(size):.1f}h{PANEL_WIDTH}" stroke="#e5e5e5"/>' + text(left - 6, y(size) + 4, f"{size}%", "end")
    levels = [means[f"zivar-{level}"] for level in range(1, 10)]
    line = " ".join(f"{x(figures[column]):.1f},{y(figures[0]):.1f}" for figures in levels)
    yield f'<polyline points="{line}" fill="none" stroke="{COLOURS["zivar"]}" opacity="0.4"/>'
    for name, figures in means.items():
        if name.count("-") < 2 or name.endswith("-dict"):
            colour = next(colour for family, colour in COLOURS.items() if name.startswith(family))
            across, down = x(figures[column]), y(figures[0])
            yield f'<circle cx="{across:.1f}" cy="{down:.1f}" r="3" fill="{colour}"/>'
            if name.startswith("zivar"):
                # Neighbouring levels lie close together, so their labels take turns on either side.
                yield text(across + (-9 if int(name[-1]) % 2 else 9), down + 4, name[-1], "middle", colour)
            else:
                yield text(across, down - 6, name, "middle", colour)


def plot(means):
    width, height = 2 * (LEFT + PANEL_WIDTH) + 24, TOP + PANEL_HEIGHT + 52
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="11">',
        f'<rect width="{width}" height="{height}" fill="white"/>',
        text(width / 2, 22, "Stored size against speed, in 64 KiB blocks. Down and to the right is better; the digits are zivar's levels."),
        *panel(means, 2, "Decoding, MB/s", LEFT),
        *panel(means, 1, "Encoding, MB/s", 2 * LEFT + PANEL_WIDTH),
        "</svg>\n",
    ])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", metavar="FILE", nargs="+", type=lambda path: str(Path(path).resolve()))
    parser.add_argument("--sample", type=int, default=16, metavar="MIB", help="how much of each file to measure")
    parser.add_argument("--bench", metavar="PROGRAM", help="a benchmark that is built already")
    options = parser.parse_args()
    command = [options.bench] if options.bench else CARGO_BENCH

    means = measure(command, "--sample", str(options.sample), "--rounds", "5", *options.files)
    smaller = ["--sample", str(options.sample // 4), "--only", PAIRED_ROWS, *options.files]
    by_size = {kib: measure(command, "--block-size", str(kib), *smaller) for kib in (16, 256, 1024)}
    sections = {
        "summary": summary_table(means) + f"\nMeasured on {options.sample} MiB of each file.\n",
        "levels": levels_table(means),
        "block sizes": block_sizes_table(by_size) + f"\nMeasured on {options.sample // 4} MiB of each file.\n",
    }
    page = ROOT / "docs/performance.md"
    marked = re.compile(r"(<!-- figures: ([a-z ]+) -->\n).*?(<!-- end -->)", re.DOTALL)
    page.write_text(marked.sub(lambda found: found[1] + sections[found[2]] + found[3], page.read_text()))
    (ROOT / "assets/codec.svg").write_text(plot(means))


if __name__ == "__main__":
    main()
