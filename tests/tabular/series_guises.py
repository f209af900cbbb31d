"""One series, written in a layout chosen at random from those that people use."""

from datetime import datetime, time, timedelta
from decimal import Decimal

from contracts.terms.clock import JST
from tests.tabular.guises import EXCEL_EPOCH, UNITS

MEASURES = UNITS["energy"] | {"kW": Decimal("0.5"), "MW": 500}  # in kWh of a slot
HEADINGS = {"actual": ("電力量", "実績電力量", "発電電力量", "実績値"), "plan": ("電力量", "計画電力量", "計画値")}


def write_series(guise, kind, facts):
    """`facts` has each kind's kWh, by unit, day and slot."""
    values = facts[kind]
    units, days = (sorted({key[place] for key in values}) for place in (0, 1))
    layouts = "long", "date-times", "wide", "days across", "units across", "plan and actual"
    layout = guise.pick("layout", *layouts)
    named = layout in ("long", "date-times", "plan and actual")  # the values' column has a heading
    where = guise.pick(
        "unit in", *["header", "row", "column"] * named, "cell", "title", "footnote", "header row", excel=("format",)
    )
    measure = guise.pick("measure", *(("kWh", "MWh", "千kWh") if where in ("cell", "format") else MEASURES))
    name = "平均電力" if measure in ("kW", "MW") else guise.pick("values", *HEADINGS[kind])
    guise.state(f"{measure}平均" if name == "平均電力" and not named else measure, where)
    ids = (
        []
        if len(units) == 1 and layout == "wide" and guise.sometimes("no id")
        else [guise.pick("id", "設備ID", "設備ID", "ユニットID")]
    )
    day_heading = guise.pick("day heading", "日付", "年月日", "対象日")

    def cell(*key, of=values):
        return guise.amount(of[key], measure, MEASURES[measure], where)

    if layout == "wide":
        keys = _in_order(guise, [(unit, day) for unit in units for day in days])
        headers = [[*ids, day_heading, *(_label(guise, slot) for slot in range(1, 49))]]
        rows = [
            [*[unit][: len(ids)], guise.day(day), *(cell(unit, day, slot) for slot in range(1, 49))]
            for unit, day in keys
        ]
    elif layout == "days across":
        keys = _in_order(guise, [(unit, slot) for unit in units for slot in range(1, 49)])
        headers = [[*ids, _slot_heading(guise), *map(guise.day, days)]]
        rows = [[unit, _label(guise, slot), *(cell(unit, day, slot) for day in days)] for unit, slot in keys]
    elif layout == "units across":
        keys = _in_order(guise, [(day, slot) for day in days for slot in range(1, 49)])
        headers = [[day_heading, _slot_heading(guise), *units]]
        rows = [[guise.day(day), _label(guise, slot), *(cell(unit, day, slot) for unit in units)] for day, slot in keys]
    else:
        keys = _in_order(guise, list(values), once=layout != "date-times")
        when = [_moment_heading(guise)] if layout == "date-times" else [day_heading, _slot_heading(guise)]
        columns = {name: values}
        if layout == "plan and actual":
            noun = name if name == "平均電力" else "電力量"
            columns = {f"計画{noun}": facts["plan"], f"実績{noun}": facts["actual"]}
        own_column = where == "column"
        headers = [
            [
                *ids,
                *when,
                *(guise.headed(n, measure) if where == "header" else n for n in columns),
                *["単位"] * own_column,
            ]
        ]
        if where == "row":
            headers.append([*[guise.pick("no unit", "", "-")] * (1 + len(when)), *[measure] * len(columns)])
        elif where == "header" and len(columns) == 2 and guise.sometimes("two header rows"):
            headers = [[*ids, *when, guise.headed(noun, measure), ""], ["", "", "", "計画", "実績"]]
        rows = [
            [
                key[0],
                *_when(guise, *key[1:]),
                *(cell(*key, of=each) for each in columns.values()),
                *[measure] * own_column,
            ]
            for key in keys
        ]
    if layout in ("wide", "days across") and guise.sometimes("a heading above"):
        keys = len(ids) + 1
        headers = [[*headers[0][:keys], name], [*[""] * keys, *headers[0][keys:]]]
    if guise.sometimes("a total"):
        guise.below.insert(0, ["合計", *[""] * (len(rows[0]) - 2), 123])
    if where == "header row":
        headers[0].append(f"単位：{measure}")
    return guise.save(headers, rows)


def _in_order(guise, keys, once=False):
    order = guise.pick("order", "as given", "as given", "by time", "reversed", "shuffled", *["date once"] * once)
    if order == "shuffled":
        guise.random.shuffle(keys)
    return sorted(keys, key=lambda key: key[::-1]) if order == "by time" else keys[:: -1 if order == "reversed" else 1]


def _labels(guise):
    # 24:00 may be written 0:00, so only the order of the rows tells whether times from 0:00 start their slots.
    if guise.chosen["layout"] != "wide" and guise.chosen["order"] == "shuffled":
        return guise.pick("labels", "code", "range", "end", doubtful=("start", "end at 0:00"))
    return guise.pick("labels", "code", "range", "start", "end", doubtful=("end at 0:00",))


def _slot_heading(guise):
    headings = {"code": ("時刻コード", "コマ"), "range": ("時間帯", "時刻")}.get(_labels(guise), ("時刻",))
    return guise.pick("slot heading", *headings)


def _label(guise, slot):
    start, end = (slot - 1) * 30, slot * 30
    labels = _labels(guise)
    if labels == "range":
        dash = guise.pick("dash", "-", "～", " ～ ")
        return f"{start // 60}:{start % 60:02}{dash}{end // 60}:{end % 60:02}"
    return slot if labels == "code" else guise.clock({"start": start, "end": end, "end at 0:00": end % 1440}[labels])


def _moment_heading(guise):
    stamps = guise.pick("stamps", "start", "start, said", "end, said", doubtful=("end",))
    return {"start, said": "開始日時", "end, said": "終了日時"}.get(stamps, "日時")


def _when(guise, day, slot):
    start = datetime.combine(day, time(), JST) + timedelta(minutes=30 * (slot - 1))
    if guise.chosen["layout"] == "date-times":
        cell = guise.moment(start if guise.chosen["stamps"].startswith("start") else start + timedelta(minutes=30))
        return [(cell[0], "m/d") if isinstance(cell, tuple) and guise.sometimes("times not shown") else cell]
    if guise.chosen["order"] == "date once":
        return ["" if slot > 1 else guise.day(day), _label(guise, slot)]
    if guise.excel and guise.chosen["labels"] == "start" and guise.pick("one moment in both cells", False, True):
        serial = (start - EXCEL_EPOCH) / timedelta(1)
        return [(serial, "yyyy/m/d"), (serial, "h:mm")]
    return [guise.day(day), _label(guise, slot)]
