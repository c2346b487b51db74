"""Whether the output that a page shows is what its example prints.

Words must agree, but spacing, line breaks and last digits need not. A line `[...]` stands for lines left out.
"""

import difflib
import re

CUT = "[...]\n"
_NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?"
_TOKEN = re.compile(rf"{_NUMBER}|\w+|\S")


def _agree(shown, printed):
    if not (re.fullmatch(_NUMBER, shown) and re.fullmatch(_NUMBER, printed)):
        return shown == printed
    one, other = (float(each.replace(",", "")) for each in (shown, printed))
    decimals = len(shown.partition(".")[2])
    last_digit = 1.5 * 10**-decimals if decimals else 0  # a small whole number may be the answer itself
    return abs(one - other) <= max(last_digit, abs(one) / 100)


def is_printed(shown, printed):
    tokens, starts = _TOKEN.findall(printed), [0]
    for piece in map(_TOKEN.findall, shown.split(CUT)):
        ends = [
            at + len(piece)
            for at in starts
            if at + len(piece) <= len(tokens) and all(map(_agree, piece, tokens[at:]))
        ]
        if not ends:
            return False
        starts = range(ends[0] + 1, len(tokens) + 1)
    return len(tokens) in ends


def renewed(shown, printed):
    """What was printed, cut at the lines most like those at which `shown` is cut."""
    lines, pieces, kept, end = printed.splitlines(keepends=True), shown.split(CUT), [], 0

    def nearest(line, start):
        places = range(min(start, len(lines) - 1), len(lines))
        return max(places, key=lambda at: difflib.SequenceMatcher(None, line, lines[at]).ratio())

    for i, piece in enumerate(pieces):
        if old := piece.splitlines(keepends=True):
            start = nearest(old[0], end) if i else 0
            end = nearest(old[-1], start) + 1 if i < len(pieces) - 1 else len(lines)
            piece = "".join(lines[start:end])
        kept.append(piece)
    return CUT.join(kept)
