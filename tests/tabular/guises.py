"""One table's facts, written in a form chosen at random from those that people use."""

import re
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

from contracts.terms.clock import JST
from tests.tabular.saving import STRUCK, as_csv, as_xlsx

EXCEL_EPOCH = datetime(1899, 12, 30, tzinfo=JST)
WIDE = {code: code + 0xFEE0 for code in range(0x21, 0x7F)}
# Each quantity's units, with their size in the first.
UNITS = {
    "power": {"kW": 1, "MW": 1000, "万kW": 10_000, "千kW": 1000, "1,000kW": 1000},
    "energy": {"kWh": 1, "MWh": 1000, "千kWh": 1000, "1,000kWh": 1000, "万kWh": 10_000},
    "money": {"円": 1, "千円": 1000, "万円": 10_000, "百万円": 10**6, "1,000円": 1000},
    "price": {"円/kWh": 1, "円/MWh": Decimal("0.001"), "銭/kWh": Decimal("0.01")},
}
NONE_WORDS = ("", "×", "なし", "無", "-", "―", "該当なし", "特になし", "N/A", "無し。", "非該当", "免除なし")
DOUBTFUL_WORDS = ("対象外", "△", "不明", "未定", "?", "確認中")


class Guise:
    """The choices made for one file. A plain guise always takes the first, which is the template's way."""

    def __init__(self, random=None, *, bold=False):
        self.random, self.bold = random, bold
        self.chosen = {}
        self.may_ask = False
        self.above, self.below = [], []
        self.excel = self.pick("file", "csv", "xlsx") == "xlsx"

    def pick(self, name, *plain, excel=(), doubtful=()):
        """Choose once for the file. Only a bold guise takes a form that a reader may ask about."""
        if name not in self.chosen:
            options = [*plain, *(excel if excel and self.excel else ()), *(doubtful if self.bold else ())]
            self.chosen[name] = self.random.choice(options) if self.random else plain[0]
            self.may_ask |= self.chosen[name] in doubtful
        return self.chosen[name]

    def sometimes(self, name):
        return self.pick(name, False, False, False, True)

    def day(self, day):
        form = self.pick("day", "iso", "slash", "compact", "kanji", "era", "R", "weekday", excel=("cell", "era cell"))
        if form.endswith("cell"):
            return (day - EXCEL_EPOCH.date()).days, "yyyy/m/d" if form == "cell" else 58
        return {
            "iso": f"{day}",
            "slash": f"{day.year}/{day.month}/{day.day}",
            "compact": f"{day:%Y%m%d}",
            "kanji": f"{day.year}年{day.month}月{day.day}日",
            "era": f"令和{day.year - 2018}年{day.month}月{day.day}日",
            "R": f"R{day.year - 2018}.{day.month}.{day.day}",
            "weekday": f"{day:%Y/%m/%d}({'月火水木金土日'[day.weekday()]})",
        }[form]

    def moment(self, moment):
        forms = "plain", "slash", "+09:00", "+0900", "Z", "compact", "compact T", "seconds", "era"
        form = self.pick("moment", *forms, excel=("cell", "early cell", "late cell") * 2)
        if form.endswith("cell"):
            drift = {"cell": 0, "early cell": -4e-8, "late cell": 4e-8}[form]
            return (moment - EXCEL_EPOCH) / timedelta(1) + drift, "yyyy/m/d h:mm"
        return {
            "plain": f"{moment:%Y-%m-%d %H:%M}",
            "slash": f"{moment.year}/{moment.month}/{moment.day} {moment.hour}:{moment:%M}",
            "+09:00": moment.isoformat(),
            "+0900": f"{moment:%Y-%m-%dT%H:%M:%S%z}",
            "Z": f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%S}Z",
            "compact": f"{moment:%Y%m%d%H%M}",
            "compact T": f"{moment:%Y%m%dT%H%M%S}",
            "seconds": f"{moment:%Y/%m/%d %H:%M:%S}",
            "era": f"令和{moment.year - 2018}年{moment.month}月{moment.day}日 {moment.hour}時{moment:%M}分",
        }[form]

    def clock(self, minutes):
        form = self.pick("clock", "00:00", "0:00", "0:00:00", "0時00分", excel=("h:mm", "[h]:mm"))
        if "h" in form:
            return minutes / 1440, form
        hour, minute = divmod(minutes, 60)
        return (
            f"{hour:02}:{minute:02}"
            if form == "00:00"
            else form.replace("00", f"{minute:02}", 1).replace("0", str(hour), 1)
        )

    def number(self, value):
        written = f"{Decimal(value).normalize():f}"
        form = self.pick("number", "plain", "commas", "wide", excel=("cell", "#,##0") * 2)
        if form in ("cell", "#,##0"):
            return float(written) if form == "cell" else (float(written), form)
        self.may_ask |= self.excel and bool(
            re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", written)
        )  # text, with a point or a comma?
        return {"plain": written, "commas": f"{Decimal(written):,}", "wide": written.translate(WIDE)}[form]

    def amount(self, value, unit, size, where):
        """A value in the template's unit, as a cell of a column in `unit`."""
        if where == "cell":
            return f"{(Decimal(value) / size).normalize():f}{unit}"
        if where == "format":
            return float(Decimal(value) / size), f'#,##0.0"{unit}"'
        if self.excel and size == 1000 and where != "column" and self.sometimes("shown in thousands"):
            return float(value), "#,##0,"
        return self.number(Decimal(value) / size)

    def headed(self, name, unit):
        form = self.pick("brackets", "{}[{}]", "{}({})", "{}（{}）", "{}\n({})", "{} 【{}】", "{}（単位：{}）")
        return form.format(name, unit.translate(WIDE) if self.sometimes("wide unit") else unit)

    def state(self, unit, where):
        """State a unit outside the table."""
        if where == "title":
            self.above.append([self.pick("title", "（単位：{}）", "単位[{}]", "単位: {}").format(unit)])
        elif where == "footnote":
            self.below.append([self.pick("footnote", "※単位は{}", "※ 数値は{}単位", "（注）単位：{}").format(unit)])

    def save(self, headers, rows):
        """The file's suffix and its bytes."""
        if self.excel and self.sometimes("a struck row") and self.chosen.get("order") != "date once":
            cells = [cell if isinstance(cell, tuple) else (cell, "General") for cell in rows[-1]]
            rows = [*rows, [(value, STRUCK | {"num_format": code}) for value, code in cells]]
        titles = [["報告書"], []] if self.sometimes("titles") else []
        indent = [""] * self.pick("first column", 0, 0, 1, 3)
        lines = [indent + list(row) for row in (*titles, *self.above, *headers, *rows, *self.below)]
        if self.excel:
            cover = {"表紙": [["送付状"], ["作成日", "2023/5/1"]]} if self.sometimes("cover") else {}
            hide = self.sometimes("a hidden row")
            data = as_xlsx(
                cover | {"表": lines}, lambda sheet: sheet.set_row(len(lines) - 1, None, None, {"hidden": hide})
            )
            return self.pick("suffix", ".xlsx", ".xlsx", ".xlsm"), data
        encoding, separator = self.pick("text", ("utf-8", ","), ("cp932", ","), ("utf-8-sig", ","), ("utf-16", "\t"))
        return ".tsv" if separator == "\t" else ".csv", as_csv(lines, encoding, separator, "\r\n")


def write_table(guise, columns, records):
    """`columns` has each column's headings, the template's first, and its quantity or else None."""
    measured = [quantity for _, quantity in columns if quantity in UNITS]
    outside = ("title", "footnote", "column") if len(measured) == 1 else ()
    where = guise.pick("unit in", "header", "header", "row", "cell", *outside, excel=("format",)) if measured else ""
    written = []
    for place, (headings, quantity) in enumerate(columns):
        name, values, unit = guise.pick(f"heading {place}", *headings.split()), [each[place] for each in records], ""
        if quantity in UNITS:
            sizes = {
                unit: size
                for unit, size in UNITS[quantity].items()
                if where not in ("cell", "format") or "," not in unit
            }
            unit = guise.pick(f"unit {place}", *sizes)
            cells = ["" if value is None else guise.amount(value, unit, sizes[unit], where) for value in values]
            name = guise.headed(name, unit) if where == "header" else name
            guise.state(unit, where)
        else:
            cells = [_cell(guise, quantity, value) for value in values]
        written.append([name, unit or guise.pick("no unit", "", "-"), *cells])
        if unit and where == "column":
            written.append(["単位", "", *[unit] * len(values)])
    if guise.sometimes("columns in another order") and where != "column":
        guise.random.shuffle(written)
    header, units, *rows = zip(*written, strict=True)
    if guise.sometimes("rows in another order"):
        guise.random.shuffle(rows)
    return guise.save([header, units] if where == "row" else [header], rows)


def _cell(guise, quantity, value):
    if quantity == "word" and not value:
        return guise.pick("none", *NONE_WORDS, doubtful=DOUBTFUL_WORDS)
    if quantity == "percent":
        form = guise.pick("percent", "number", "text", excel=("0.0%", '0.0"%"'))
        return {"number": f"{value}", "text": f"{value}%", "0.0%": (float(value / 100), form)}.get(
            form, (float(value), form)
        )
    if quantity == "id":
        return (int(value), "000") if guise.excel and guise.sometimes("padded id") else value
    if isinstance(value, datetime):
        if value.time() == time() and guise.pick("midnight", "written", doubtful=("left out",)) != "written":
            return guise.day(value.date())
        return guise.moment(value)
    if isinstance(value, date):
        return guise.day(value)
    return guise.number(value) if isinstance(value, int | Decimal) else value or ""
