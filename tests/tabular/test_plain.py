import random

import pytest

from contracts.tabular.chunks import PLACES, RowChunk, amount
from contracts.tabular.delimited import Delimited
from contracts.tabular.numpy_chunks import PlainChunk

ODD = [
    "",
    " 5",
    "5 ",
    "-1.5",
    "▲3",
    "１２",
    ".5",
    "5.",
    "1.2.3",
    "1e3",
    "'=1",
    "坂出発電所 1号機",
    "0" * 17,
    "1234567890",
]


@pytest.mark.parametrize("seed", range(100))
def test_a_plain_chunk_answers_as_split_rows_do(seed):
    rng = random.Random(seed)

    def number():
        whole, decimals = (str(rng.randrange(10 ** rng.randint(1, 11))) for _ in range(2))
        return rng.choice([whole, f"{whole}.{decimals}", rng.choice(ODD)])

    names = [number() for _ in range(3)]
    rows = [[rng.choice(names), rng.choice(["", " ", " 1", "1", "48"]), number()] for _ in range(rng.randint(1, 60))]
    piece = Delimited(("\n".join(map(",".join, rows)) + rng.choice(["", "\n"])).encode(), ",")
    plain, split = PlainChunk.of(piece, 3, 2, amount, PLACES), RowChunk(list(piece.records()), 2)
    assert [plain.row(index) for index in range(plain.size)] == split.rows
    for place in range(3):
        codes, cells = plain.codes(place)
        assert [cells[code] for code in codes] == [row[place] for row in split.rows]
        assert plain.amounts(place).tolist() == split.amounts(place).tolist()


@pytest.mark.parametrize("text", [b"a,b\nc\nd,e,f\n", b"a,b\n\nc,d\n", b'"a",b\n', b"a,b,c\n", b"a," + b"1" * 200])
def test_anything_but_a_plain_rectangle_is_left_to_the_other_readers(text):
    assert PlainChunk.of(Delimited(text, ","), 2, 2, amount, PLACES) is None
