#!/usr/bin/env python3
"""Makes the pictures in this folder from the real program.

    assets/pictures.py ZIVAR WHEEL
    assets/pictures.py ZIVAR WHEEL --review FOLDER [--size 80x24] [MORE...]

ZIVAR is the binary, and WHEEL is what `pip download pip==24.0` fetches. With --review it draws every
screen of every input into FOLDER instead: dark, light and without colour, one above the other.
It needs tmux, Pillow, pyte and DejaVu Sans Mono.
"""

import argparse
import os
import shlex
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pyte
from PIL import Image, ImageDraw, ImageFont

CELL_WIDTH, CELL_HEIGHT, FONT_SIZE, MARGIN = 9, 18, 15, 10
DARK = ("#d8dee4", "#14171c")
LIGHT = ("#24292f", "#ffffff")


def path_keys(*names):
    """The keys that go into each of these in turn."""
    return [key for name in names for key in ("/", f"'{name}'", "Enter", "Enter")]


# Keys as tmux names them; a word in quotes is typed as text.
VENDOR = path_keys("pip", "_vendor")
IN_SOURCE = VENDOR + path_keys("requests", "sessions.py") + [":", "'500'", "Enter"]
PICTURES = [
    # name, colours, size, keys
    ("files", DARK, (120, 22), VENDOR + path_keys("requests")),
    ("viewer", DARK, (100, 26), IN_SOURCE + ["c"]),
    ("blocks", DARK, (110, 32), ["2", ":", "'385'", "Enter"]),
    ("tokens", DARK, (100, 28), IN_SOURCE + ["Enter", "Enter"]),
    ("overview", LIGHT, (120, 32), ["3"]),
]
TOUR = [
    ("directory", []),
    ("files", None),
    ("viewer", ["Enter", ":", "'40%'", "Enter", "c"]),
    ("blocks", ["Enter"]),
    ("schemes", ["m"]),
    ("tokens", ["m", "Enter", "l", "l", "l"]),
    ("map", ["2", "c"]),
    ("overview", ["3"]),
    ("search", ["F", "'def main|abc'", "Enter"]),
    ("help", ["1", "1", "?"]),
]


class Terminal:
    """The explorer in a tmux server of its own."""

    def __init__(self, socket, size):
        self.socket, self.size = socket, size

    def tmux(self, *arguments):
        command = ["tmux", "-u", "-f", os.devnull, "-S", self.socket, *arguments]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    def capture(self):
        return self.tmux("capture-pane", "-p", "-e", "-N")

    def settle(self):
        """Waits until the explorer is up, has no work in progress, and has stopped drawing."""
        deadline, previous = time.monotonic() + 600, None
        while time.monotonic() < deadline:
            time.sleep(0.12)
            screen = self.capture()
            is_working = any(sign in screen for sign in ("Looking…", "costs…", "~ is an")) or "…" in screen.splitlines()[-2]
            if screen == previous and "╭" in screen and not is_working:
                return
            previous = screen
        raise TimeoutError(previous)

    def press(self, keys):
        for key in keys:
            self.tmux("send-keys", *(["-l", key[1:-1]] if key.startswith("'") else [key]))
            self.settle()


@contextmanager
def explorer(zivar, path, size, colour=True):
    with tempfile.TemporaryDirectory() as folder:
        terminal = Terminal(os.path.join(folder, "socket"), size)
        command = shlex.join(["env", "TZ=UTC", f"NO_COLOR={'' if colour else 1}", zivar, "browse", path])
        terminal.tmux("new-session", "-d", "-x", str(size[0]), "-y", str(size[1]), command)
        try:
            terminal.settle()
            yield terminal
        finally:
            terminal.tmux("kill-server")


class Screen(pyte.Screen):
    """pyte has no faint text, so it is recorded as blinking, which the explorer never uses."""

    def select_graphic_rendition(self, *codes, **options):
        rest = list(codes)
        translated: list[int] = []
        while rest:
            taken = 3 if rest[0] in (38, 48) else 1
            group, rest = rest[:taken], rest[taken:]
            translated += {2: [5], 22: [22, 25]}.get(group[0], group)
        super().select_graphic_rendition(*translated, **options)


def font(bold, italic):
    style = ("Bold" if bold else "") + ("Oblique" if italic else "")
    return ImageFont.truetype(f"DejaVuSansMono{'-' if style else ''}{style}.ttf", FONT_SIZE)


FONTS = {(bold, italic): font(bold, italic) for bold in (False, True) for italic in (False, True)}


def draw_shape(draw, glyph, x, y, ink):
    """Draws blocks and borders to the cell's edges, as terminals do. Returns whether it was one."""
    right, bottom = x + CELL_WIDTH - 1, y + CELL_HEIGHT - 1
    centre, middle, radius = x + CELL_WIDTH // 2, y + CELL_HEIGHT // 2, CELL_WIDTH // 2
    if "▁" <= glyph <= "█":
        height = round(CELL_HEIGHT * (ord(glyph) - ord("▀")) / 8)
        draw.rectangle([x, bottom + 1 - height, right, bottom], ink)
    elif glyph in ("━", "╸"):
        draw.rectangle([x, middle - 2, right if glyph == "━" else centre, middle + 1], ink)
    elif glyph == "─":
        draw.line([x, middle, right, middle], ink)
    elif glyph == "│":
        draw.line([centre, y, centre, bottom], ink)
    elif glyph in ("╭", "╮", "╯", "╰"):
        is_top, is_left = glyph in "╭╮", glyph in "╭╰"
        left, top = centre - (0 if is_left else 2 * radius), middle - (0 if is_top else 2 * radius)
        start = 90 * "╯╰╭╮".index(glyph)
        draw.arc([left, top, left + 2 * radius, top + 2 * radius], start, start + 90, ink)
        draw.line([centre, middle + radius, centre, bottom] if is_top else [centre, y, centre, middle - radius], ink)
    else:
        return False
    return True


def render(terminal, colours):
    columns, rows = terminal.size
    screen = Screen(columns, rows)
    pyte.Stream(screen).feed(terminal.capture().rstrip("\n").replace("\n", "\r\n"))
    size = (columns * CELL_WIDTH + 2 * MARGIN, rows * CELL_HEIGHT + 2 * MARGIN)
    image = Image.new("RGB", size, colours[1])
    draw = ImageDraw.Draw(image)
    for row in range(rows):
        for column in range(columns):
            cell = screen.buffer[row][column]
            ink = colours[0] if cell.fg == "default" else f"#{cell.fg}"
            paper = colours[1] if cell.bg == "default" else f"#{cell.bg}"
            if cell.reverse:
                ink, paper = paper, ink
            if cell.blink:
                ink = "#808488"
            x, y = MARGIN + column * CELL_WIDTH, MARGIN + row * CELL_HEIGHT
            draw.rectangle([x, y, x + CELL_WIDTH - 1, y + CELL_HEIGHT - 1], paper)
            if not draw_shape(draw, cell.data, x, y, ink):
                draw.text((x, y), cell.data, ink, FONTS[cell.bold, cell.italics])
            if cell.underscore:
                draw.line([x, y + CELL_HEIGHT - 2, x + CELL_WIDTH - 1, y + CELL_HEIGHT - 2], ink)
    return image


def make_pictures(zivar, wheel):
    for name, colours, size, keys in PICTURES:
        with explorer(zivar, wheel, size) as terminal:
            terminal.press(keys)
            picture = render(terminal, colours).quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
            picture.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


def review(zivar, inputs, folder, size):
    folder.mkdir(parents=True, exist_ok=True)
    for source, path in inputs.items():
        with explorer(zivar, path, size) as coloured, explorer(zivar, path, size, False) as plain:
            for name, keys in TOUR:
                if keys is None:
                    keys = VENDOR if source in ("wheel", "zva") else []
                coloured.press(keys)
                plain.press(keys)
                views = [render(coloured, DARK), render(coloured, LIGHT), render(plain, DARK)]
                width, height = views[0].size
                sheet = Image.new("RGB", (width, 3 * height))
                for index, view in enumerate(views):
                    sheet.paste(view, (0, index * height))
                sheet.save(folder / f"{source}-{name}.png")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("zivar", "wheel"):
        parser.add_argument(name, type=os.path.abspath)
    parser.add_argument("more", nargs="*", type=os.path.abspath)
    parser.add_argument("--review", type=Path, metavar="FOLDER")
    parser.add_argument("--size", default="80x24", type=lambda text: tuple(map(int, text.split("x"))))
    arguments = parser.parse_intermixed_args()
    with tempfile.TemporaryDirectory() as folder:
        inputs = {"wheel": os.path.join(folder, "pip.whl"), "zva": os.path.join(folder, "pip.zva")}
        os.symlink(arguments.wheel, inputs["wheel"])
        if arguments.review:
            subprocess.run([arguments.zivar, "convert", inputs["wheel"], inputs["zva"]], check=True)
            inputs.update((os.path.basename(path), path) for path in arguments.more)
            review(arguments.zivar, inputs, arguments.review, arguments.size)
        else:
            make_pictures(arguments.zivar, inputs["wheel"])


if __name__ == "__main__":
    main()
