import random

from contracts.tabular.chunks import PLACES, amount
from contracts.tabular.delimited import Delimited
from contracts.tabular.numpy_chunks import PlainChunk


def test_lines_are_split_as_python_splits_them_or_not_at_all():
    chance = random.Random(1)
    for _ in range(2000):
        width = chance.choice([2, 3, 4, 9])
        sizes = [chance.choice([(0, 1, 2), (1, 2), (6,), (6, 7), (3, 9)]) for _ in range(width)]
        rows = [[str(chance.randrange(10)) * chance.choice(own) for own in sizes] for _ in range(chance.randint(1, 4))]
        if chance.random() < 0.4:  # a cell moves to another line, so the count of separators is still right
            chance.choice(rows).append(chance.choice(rows).pop())
        text = "".join(",".join(row) + "\n" for row in rows)
        chunk = PlainChunk.of(Delimited(text.encode(), ","), width, 1, amount, PLACES)
        if any(len(row) != width for row in rows):
            assert chunk is None, text
        else:
            assert [chunk.row(index) for index in range(chunk.size)] == rows
            assert chunk.amounts(width - 1).tolist() == [amount(row[-1]) for row in rows]
