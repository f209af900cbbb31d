"""`chosei deadlines`: each week's price deadline, with no database."""

import argparse
import json
from datetime import date

from contracts.tabular import times
from contracts.terms.clock import saturdays
from contracts.terms.deadlines import parse_day, price_deadline, weekly_prices
from contracts.terms.faults import BadInput
from contracts.terms.forms import FORMS
from contracts.terms.text import msg

_WEEKDAYS = (msg("月曜"), msg("火曜"), msg("水曜"), msg("木曜"), msg("金曜"))


def _iso(typed: str) -> str:
    try:
        return times.day(typed).isoformat()
    except ValueError:
        return typed


def _day(text: str) -> date:
    try:
        return parse_day(_iso(text))
    except BadInput as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="chosei deadlines", description=str(msg("週ごとの単価の提出期限を表示します。"))
    )
    parser.add_argument("--form", required=True, choices=FORMS, help=str(msg("契約の様式")))
    parser.add_argument("--from", dest="first", required=True, type=_day, metavar="YYYY-MM-DD")
    parser.add_argument("--to", dest="last", required=True, type=_day, metavar="YYYY-MM-DD")
    parser.add_argument("--json", action="store_true", help=str(msg("JSONで出力する")))
    args = parser.parse_args(argv)

    try:
        prices = weekly_prices(args.form)
    except BadInput as error:
        parser.error(str(error))
    if args.last < args.first:
        parser.error(str(msg("--to は --from 以降の日付にしてください。")))

    weeks = {week: price_deadline(prices, week) for week in saturdays(args.first, args.last)}
    if args.json:
        print(json.dumps([{"week": str(week), "deadline": due.isoformat()} for week, due in weeks.items()]))
        return 0
    for week, due in weeks.items():
        line = msg(
            "%(week)s からの週  提出期限 %(day)s（%(weekday)s） %(time)s",
            week=week,
            day=due.date(),
            weekday=_WEEKDAYS[due.weekday()],
            time=f"{due:%H:%M}",
        )
        print(line)
    return 0
