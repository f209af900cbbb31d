"""Recognise units of measure and multipliers, however they are spelt and wherever a file states them.

Each function gives a `Measure`, or nothing if the text is not about a unit. Text that looks like a unit but is not
understood gives a `Measure` whose base is `UNKNOWN`: a reader must ask about it.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import lru_cache

from contracts.tabular.headers import normal

UNKNOWN = "?"


@dataclass(frozen=True, slots=True)
class Measure:
    """A multiple of a base unit: 千円/年 is 1000 of 円, per 年. Spellings of one measure compare equal."""

    base: str = ""  # kwh, kw, kv, 円, 円/kwh, 円/kw, %, hz, 秒 or UNKNOWN; empty for ×1000 or 税込 alone
    factor: Decimal = Decimal(1)
    per: str = ""  # 年, 月, 日, 回 or 時間
    taxed: bool | None = None  # 税込 or 税抜, if either is said
    text: str = field(default="", compare=False)  # as written, for a message

    def __and__(self, other: "Measure") -> "Measure":
        """Both at once, as in (kWh)(×1000). Two that contradict each other are not understood."""
        text = f"{self.text} {other.text}".strip()
        both = bool(self.base and other.base)
        if both and (self.base, self.factor) != (other.base, other.factor):
            return Measure(UNKNOWN, text=text)
        if (self.per and other.per and self.per != other.per) or {self.taxed, other.taxed} == {True, False}:
            return Measure(UNKNOWN, text=text)
        factor = self.factor if both else self.factor * other.factor
        taxed = other.taxed if self.taxed is None else self.taxed
        return Measure(self.base or other.base, factor, self.per or other.per, taxed, text)


@dataclass(frozen=True, slots=True)
class Statement:
    """A measure in a title, a spare cell or a footnote. 単位[MW平均] states one; 定格出力[MW] only mentions one."""

    measure: Measure
    subject: str  # the normalized words that lead up to it, such as 金額 in ※金額は千円単位
    stated: bool
    row: int | None = None
    topical: bool = False  # the subject is a sentence's topic (…は), and not just the title that comes before
    mark: str = ""  # of a footnote: 1 for ※1. It is about the headings that carry the same
    partial: bool = False  # it may hold for only some rows, so a heading's own unit does not settle it


_NUMERALS = {"十": 10, "百": 100, "千": 1000, "万": 10**4, "億": 10**8, "兆": 10**12}
_PREFIXES = {"": Decimal(1), "k": Decimal(1000), "m": Decimal(10**6), "g": Decimal(10**9)}
_PERIODS = {"年": "年", "年度": "年", "月": "月", "日": "日", "回": "回", "h": "時間", "時間": "時間", "時": "時間"}
_SECONDS = {"秒": 1, "sec": 1, "分": 60, "min": 60, "時間": 3600, "h": 3600, "hr": 3600, "hours": 3600, "日": 86400}
_SIGNS = str.maketrans("[{<【〔〈《「]}>】〕〉》」¥\\、;。✕✖=仟阡", "(((((((())))))))円円,,,××:千千")
_SPELLINGS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (
            r"(?<=[a-z]{3})(?<!jpy)(?<!yen)\s+(?:in\s+)?(?=(?:[kmg]wh?|thousands?|millions?|yen|jpy)\b)(?<!sand )(?<!lion )",
            ":",
        ),
        (r"(?:^|(?<=[(※]))in\s+(?=[kmg]wh?\b)", "単位:"),
        (r"['’]000s?|(?<=円)000s?(?![\d,])", "×1000"),
        (r"[\s_・·\ufeff\u200b\x00]|※(?:\d(?!\d|[,.]\d))?|\(必須\)|\(任意\)", ""),
        (r"(?<=10)\*\*|(?<=10)の(?=\d乗)", "^"),
        (r"(?<=\^\d)乗", ""),
        (r"(?:\*|(?<![a-vx-z])x|(?<=wh)x)(?=1[0,e]|千)", "×"),
        (r"\*", ""),
        (r"(?:(?<=[千万億])|(?<=せん|まん|おく|セン|マン|オク))(?:えん|エン)", "円"),
        (r"(?:まん|マン)(?=円)", "万"),
        (r"(?:おく|オク)(?=円)", "億"),
        (r"(?:せん|セン)(?=万?円)", "千"),
        (r"(?:ひゃく|ヒャク)(?=万?円)", "百"),
        (r"(?:キロ|kilo)(?=ワット|ボルト|watt|w|円)", "k"),
        (r"(?:メガ|mega)(?=ワット|watt|w)", "m"),
        (r"(?:ギガ|giga)(?=ワット|watt|w)", "g"),
        (r"ワット|watts?", "w"),
        (r"(?<=w)(?:時(?!間)|アワー|-?hours?|-h|hrs?)", "h"),
        (r"ボルト", "v"),
        (r"ヘルツ", "hz"),
        (r"パーセント|百分率|percent", "%"),
        (r"(?:in)?thousands?(?:of)?", "千"),
        (r"(?:in)?millions?(?:of)?", "百万"),
        (r"jpy|yen", "円"),
        (r"(?<![千万\d])円(千|百万)(?=$|\))", r"\1円"),
        (r"(?<=単位)(?:\.{2,}|[/→⇒])", ":"),
        (r"/(?:year|yr)", "/年"),
        (r"/(?:month|[1]?[ヶかカヵ]月)", "/月"),
        (r"(?<![a-z])units?(?=[:(])", "単位"),
        (r"(?<=wh)/(?:30分|30min|コマ|0\.5h)", ""),
    )
]
_TIMES = r"×?(?:10\^-?\d{1,2}|1e[-+]?\d{1,2}|1/10{1,6}|\d{1,9}(?:,\d{3}){0,4}(?:\.\d{1,9})?)?[十百千万億兆]{0,3}倍?"
_BASE = r"(?:[km]?円|銭)(?:/?[千万]?[kmg]?wh?)?|[kmg]?wh?|k?v|%|hz"
_UNIT = re.compile(
    rf"(?P<times>{_TIMES})(?P<base>{_BASE})?(?:(?:/|(?<=w))(?P<per>年度?|月|日|回|h|時間?))?(?P<more>×{_TIMES})?"
)
_TAX = re.compile(
    r"(?:消費)?税等?(?:相当額)?(?:抜き?|別|[をは]?除[くき]|[をはが]?含ま(?:ない|ず|れ(?:ない|ません|ず|てい(?:ない|ません)))|[をは]?含みません)|外税"
    r"|(?P<gross>(?:消費)?税等?(?:相当額)?(?:\(?\d+%\)?)?(?:込み?|[をがも]?含(?:む|みます|み|んだ|んで|めた|まれ)|を加[算え]した?(?!た?.{0,2}を?(?:支払|請求)))|内税"
    r"|総額表示|incl(?:\.|uding)?tax|taxincl(?:uded|\.)?)"
)
_PADDING = re.compile(r"^(?:単位|乗率|倍率)[:は]?|(?:30分)?平均(?:電力|出力|値)?|(?:単位|表示|表記)$|[()]")
_FOREIGN = r"[kmg]va(?:rh?|h)?|[kmgt]j|[kmg]cal|twh?|btu|p\.?u\.?|usd|eur|ドル|ユーロ|[$€‰]|ppm"
# A unit inside other text. The short ones (W, V, 分) are units only when they stand alone.
_TOKEN = re.compile(
    rf"(?<![a-z\d.^/])(?:{_TIMES}(?:(?:[km]?円|銭)(?:/?[千万]?[kmg]?wh?年?)?|[kmg]wh?|wh|kv|%|{_FOREIGN})"
    rf"(?:/[^(),:]{{1,4}}?(?=$|[(),:]|単位|で|と))?(?:×{_TIMES})?|×(?=[\d十百千万]){_TIMES})(?![a-z])"
)
_MULTIPLE = re.compile(
    r"(?<![\d.])(?<!\d,)(?:(?P<stated>[百千万億]{1,2})単位|(?P<times>10{2,6}|1(?:,000)+|[百千万]{1,2})(?:倍|分の[1一]|[でを](?:割|除|乗|掛))"
    r"|1/(?P<part>10{2,6}|1(?:,000)+))"
)
# Notes that tell of some multiple without naming a unit.
_VAGUE = re.compile(r"(?:\d桁|(?<![\d,])0{3,})[をは]?省略|(?:メガ|ギガ|[千万]キロ)(?:表示|表記|単位)|^\([千万]\)$")
_STEP = re.compile(r"[1-9]\d{0,2}(?![\d,^e十百千万億])(?<!^1)")  # 100kWh単位 may be the size of a lot
_DURATION = re.compile(r"(?<=は)(分|秒|時間)(?:単位)?(?=$|[,)]|です)")
_PERIODIC = re.compile(
    r"(?<=[は:(])(?:[1一]?[ヶかカ]?([年月日]|時間)(?:額|[あ当]た?り))(?=$|[(),で表]|の[金額値数量電])"
)
_MARK = re.compile(r"(?:※|[*＊]|注)\s?(\d)(?!\d|[,.]\d)|(※)")
_NOTED = re.compile(r"[(（]注\d?[)）]|[*＊]\d$")
_LABEL = re.compile(r"(?:単位|乗率|倍率)")
_ROUNDING = re.compile(r"未満|まで|刻み|四捨五入|切り?[捨上]|丸め|端数")


def _tidy(text: str) -> str:
    raised = re.sub("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^\g<0>", text[:300])
    tidy = unicodedata.normalize("NFKC", raised).casefold().replace("−", "-").translate(_SIGNS)
    for pattern, plain in _SPELLINGS:
        tidy = pattern.sub(plain, tidy)
    return tidy


def plain_spelling(unit: str) -> str:
    """A unit in its usual signs, in lower case: メガワット時 gives mwh."""
    return _tidy(unit)


def _times(text: str) -> Decimal | None:
    """A multiplier. Without × or 倍 it must be a power of ten: 350MW is a figure, and 103kWh has lost its superscript."""
    digits = text.strip("×倍十百千万億兆").replace(",", "").replace("10^", "1e")
    factor = 1 / Decimal(digits[2:]) if digits.startswith("1/") else Decimal(digits or 1)
    if not factor or text in ("×", "倍"):
        return None
    if factor.normalize().as_tuple().digits != (1,) and "×" not in text and "倍" not in text:
        return None
    for numeral in text:
        factor *= _NUMERALS.get(numeral, 1)
    return Decimal(f"{factor:f}")


def _base(text: str) -> tuple[str, Decimal]:
    if money := re.fullmatch(r"([km]?)(円|銭)/?(.*)", text):
        factor = _PREFIXES[money[1]] / (100 if money[2] == "銭" else 1)
        under, size = _base(money[3])
        return (f"円/{under}" if under else "円"), factor / size
    if found := re.fullmatch(r"([千万]?)([kmg]?)(wh?|v)", text):
        return f"k{found[3]}", _NUMERALS.get(found[1], 1) * _PREFIXES[found[2]] / 1000
    return text, Decimal(1)


def _single(tidy: str) -> Measure | None:
    """The measure that this text is, whole."""
    tax = _TAX.search(tidy)
    rest, taxed = _PADDING.sub("", _TAX.sub("", tidy)), bool(tax["gross"]) if tax else None
    if rest in _SECONDS:
        return Measure("秒", Decimal(_SECONDS[rest]), text=rest)
    if rest in ("年額", "月額", "日額") or (tax and not rest):
        return Measure(per=rest[:1], taxed=taxed, text=rest or tidy.strip("()"))
    found = _UNIT.fullmatch(rest)
    if not found or not (found["base"] or re.search("[×倍^十百千万億]", rest) or (rest and _LABEL.match(tidy))):
        return None
    times, more = _times(found["times"]), _times(found["more"] or "")
    if times is None or more is None:
        return None
    (base, size), per = _base(found["base"] or ""), _PERIODS.get(found["per"], "")
    if (base, per) == ("kwh", "時間"):
        base, per = "kw", ""
    return Measure(base, times * more * size, per, taxed, _spelt(rest) + (f" {tax[0]}" if tax else ""))


def _spelt(tidy: str) -> str:
    return re.sub("[mgwv]", lambda letter: letter[0].upper(), tidy).replace("hz", "Hz")


def _parts(tidy: str) -> list[str]:
    return [part for part in re.split(r"[()]|,(?!\d{3})", tidy) if part]


def _joined(measures: Iterable[Measure]) -> Measure | None:
    result = None
    for measure in measures:
        result = result & measure if result else measure
    return result


def _doubtful(tidy: str) -> Measure | None:
    return Measure(UNKNOWN, text=_spelt(tidy)) if _TOKEN.search(tidy) or _LABEL.match(tidy) else None


@lru_cache(maxsize=4096)
def measure_of(cell: str) -> Measure | None:
    """The measure that a whole cell is, as in a row of units or a column headed 単位. A dash or a figure is none."""
    tidy = _tidy(cell)
    found = [_single(part) for part in _parts(tidy) if part not in ("単位", "単位:")]
    if found and all(found):
        return _joined(filter(None, found))
    if re.fullmatch(r"\(?単位:[^(),]{1,10}\)?", tidy) and not _TOKEN.search(tidy):
        return Measure(UNKNOWN, text=tidy.strip("()")[3:])
    figure = re.match(r"\(?-?\d", tidy) and not tidy.lstrip("(").startswith("10")
    return (
        None if figure or len(tidy) > 16 or not (_TOKEN.match(tidy.lstrip("(")) or any(found[:1])) else _doubtful(tidy)
    )


@lru_cache(maxsize=4096)
def split_measure(heading: str) -> tuple[str, Measure | None]:
    """Split a heading into its normalized name and its measure: 年間料金（千円/年） gives 年間料金 and 1000 円 per 年."""
    name, found, heading = "", [], _NOTED.sub("", heading)
    for outside, inside in re.findall(r"([^()]+)|\(([^()]*)\)?", _tidy(heading)):
        for part in _parts(inside) or [outside] * bool(outside):
            measure = _single(part) if inside else None
            if not measure and (token := _TOKEN.search(part)):
                if measure := _single(part[token.start() :]):
                    part = part[: token.start()]
                    name += re.sub(r"(?:単位)?:?(?:平均)?$", "", part)
                elif token.end() == len(part) or (inside and not re.match(r"\d{2,3}%", token[0])):
                    measure = Measure(UNKNOWN, text=_spelt(part if inside else token[0]))
                    name += "" if inside else part[: token.start()]
            elif not measure and inside and _LABEL.match(part):
                measure = _doubtful(part)
            elif not measure and (tax := _TAX.search(part)):
                measure, name = _single(tax[0]), name + _TAX.sub("", part)
            if measure:
                found.append(measure)
            else:
                name += part
    return (normal(name), _joined(found)) if found else (normal(heading), None)


def notes_in(remarks: Iterable[str]) -> list[Statement]:
    """The measures that remarks on single rows state. A small multiplier there counts things, as in ポンプ×2."""
    found = (each for each in statements_in([remark] for remark in remarks) if each.stated)
    return [each for each in found if each.measure.base or each.measure.taxed or each.measure.factor >= 100]


def mark_of(text: str) -> str:
    """The footnote's mark in a heading or a note: 1 for ※1 or 注1, and ※ for one with no number."""
    found = _MARK.search(unicodedata.normalize("NFKC", text[:300]))
    return (found[1] or found[2]) if found else ""


def statements_in(rows: Iterable[Sequence[str]], first_row: int = 1) -> list[Statement]:
    """Every measure in rows of free text: titles, the spare cells of a header, footnotes."""
    found: list[Statement] = []
    for number, row in enumerate(rows, first_row):
        texts = [tidy for cell in row if cell and (tidy := _tidy(cell))]
        for place, tidy in enumerate(texts):
            before, after = texts[place - 1] if place else "", "".join(texts[place + 1 : place + 2])
            labelled = before if re.search(r"(?:単位|乗率|倍率)\)?:?$", before) and len(before) < 12 else ""
            figure = bool(re.fullmatch(r"-?[\d,.]+", after)) or bool(before and not labelled and tidy[0].isdigit())
            clauses = _clauses(labelled + ":" * bool(labelled) + tidy, figure=figure)
            found += [replace(statement, row=number, mark=mark_of("".join(row))) for statement in clauses]
    return found


def _clauses(tidy: str, *, figure: bool) -> Iterator[Statement]:
    """The measures in one cell. With a `figure` beside it, a unit is probably that figure's own."""
    tidy, start = re.sub(r"(?<=単位)\)?:+", ":", tidy), 0
    for token in _TOKEN.finditer(tidy):
        lead, tail, start = tidy[start : token.start()], tidy[token.end() :], token.end()
        measure = _single(token[0])
        announced = bool(re.search(r"(?:単位|乗率|倍率)[^,]{0,8}$|平均(?:電力|出力)?\(?$", lead))
        announced |= bool(lead.strip("(") in (",", "/") and "単位" in tidy[: token.start()])
        followed = bool(re.match(r"\)?(?:単位|平均|表示|表記|で(?:表|記|入力|示))", tail))
        alone = lead[-1:] in ("", "(") and tail[:1] in ("", ")", ",", "(")
        said = bool(re.search(r"[は:],?$", lead) and re.match(r"$|[,)]|です|と[すし]", tail))
        if re.match(r"(?!10\^)\d", token[0]) and not (announced or followed or (measure and alone and not figure)):
            if (
                measure and said and (measure.base != "kw" or _subject(lead) in ("", "1"))
            ):  # 入札量は1,000kWh may be a figure; 350MW surely is
                yield Statement(measure, _subject(lead), stated=False, topical="は" in lead)
            continue
        measure = measure or Measure(UNKNOWN, text=_spelt(token[0]))
        whole = alone and not lead.strip("(") and not token.start() > 1 and not token[0][0].isdigit()
        titled = measure.base in ("kwh", "円", "") and tail[:1] in ("", ")", ",", "(")
        stated = announced or followed or (not figure and (whole or said or titled))
        if _ROUNDING.search(tail.partition(",")[0]) or (followed and measure.factor < 1 and measure.base != "kwh"):
            stated = False  # 銭単位 and 千円未満切り捨て tell how a figure is rounded
        if _STEP.match(token[0]) and (
            re.search("(?:取引|売買|入札|最[低小])単位", lead) or (tail.startswith("単位") and (lead or tail[2:]))
        ):
            stated = False
        yield Statement(measure, _subject(lead), stated, topical="は" in lead)
    for tax in _TAX.finditer(tidy):
        yield Statement(Measure(taxed=bool(tax["gross"]), text=tax[0]), _subject(tidy[: tax.start()]), stated=True)
    for found in _PERIODIC.finditer(tidy):
        yield Statement(Measure(per=found[1], text=found[0]), _subject(tidy[: found.start()]), True, topical=True)
    for found in _DURATION.finditer(tidy):
        if "下限" in (subject := _subject(tidy[: found.start()].rpartition(",")[2])):
            yield Statement(Measure("秒", Decimal(_SECONDS[found[1]]), text=found[1]), subject, True, topical=True)
    for found in _VAGUE.finditer(tidy):
        yield Statement(Measure(factor=Decimal(1000), text=found[0]), _subject(tidy[: found.start()]), stated=False)
    for found in _MULTIPLE.finditer(tidy):  # 1000倍 and 1/1000 do not say which way
        unit = _TOKEN.search(tidy, max(found.start() - 1, 0))
        if (times := _single(f"×{found[found.lastgroup or 0]}")) and not (unit and unit.start() <= found.end()):
            yield Statement(times, _subject(tidy[: found.start()]), bool(found["stated"]))
            start = found.end()
    label = re.search(r"(?:^|[(,の])((?:単位|乗率|倍率)[:は(]?)([^(),]+(?:,\d{3})*[^(),]*)", tidy)
    if label and not start and not _TAX.search(tidy):
        measure = _single(label[1][:2] + ("×" if label[1][:2] != "単位" and label[2][0].isdigit() else "") + label[2])
        if measure or (label[1][-1] in ":は(" and not re.fullmatch(r"[-:なし無]+|\d*(?:分|コマ|時間)", label[2])):
            yield Statement(measure or Measure(UNKNOWN, text=label[2][:20]), _subject(tidy[: label.start()]), True)


def _subject(lead: str) -> str:
    return normal(re.sub(r"の?単位|乗率|倍率|^[,/]|^\(?注\d?\)?|[はにを:(,]+$|:", "", lead)).rstrip("は")
