"""The kind of a new unit whose row does not give it. The contracts' own tables list pumped storage among generators."""

from contracts.registry.importers.layouts import UnitEntry
from contracts.registry.rules.unit_fields import Kind
from contracts.tabular.reading import FileReading
from contracts.terms.provisions import Form
from contracts.terms.text import msg

_ASKED_ONE_BY_ONE = 5
_EACH = "each"
_HINTS = {"揚水": Kind.PUMPED, "蓄電": Kind.BATTERY, "負荷設備": Kind.LOAD, "発電設備": Kind.GENERATOR}


class Kinds:
    """Finds the kinds of a file's `count` new units, by asking wherever the file does not tell."""

    def __init__(self, reading: FileReading, form: Form, count: int) -> None:
        self.reading, self.form, self.count = reading, form, count
        self.options = {kind: str(label) for kind, label in Kind.choices}
        self.keys: set[str] = set()

    def of(self, entry: UnitEntry) -> str:
        """A unit's kind. While the question is open it is the likeliest, so that the rest of the file can be checked."""
        block = entry.row.block
        titles = " ".join([block.sheet.name, *(cell for row in block.titles for cell in row)])
        titled = {kind for word, kind in _HINTS.items() if word in titles.replace("揚水発電設備", "揚水")}
        named = any(word in entry.full_name for word in ("揚水", "蓄電"))
        if entry.sites and not self.form.supply and not named:  # only Winter's table lists plants as sites
            return Kind.LOAD
        if entry.given.get("thermal") and not named:
            return Kind.GENERATOR
        if len(titled) == 1 and Kind.GENERATOR not in titled and not named:
            return titled.pop()
        likeliest = Kind.LOAD if entry.sites else Kind.GENERATOR
        if self.count > _ASKED_ONE_BY_ONE and not named and (answer := self._ask_for_all()) != _EACH:
            return answer or likeliest
        key = f"kind-{entry.row.number}"
        key += f"-{block.sheet.name}" * (key in self.keys)
        self.keys.add(key)
        question = msg("「%(name)s」の設備の種類を選んでください。", name=entry.full_name)
        return self.reading.ask(key, question, self.options) or likeliest

    def _ask_for_all(self) -> str | None:
        question = msg(
            "ファイルに「設備の種類」がない設備が%(count)s件あります。すべて同じ種類ならそれを選んでください。",
            count=self.count,
        )
        return self.reading.ask("kind", question, {**self.options, _EACH: msg("設備ごとに選ぶ")})
