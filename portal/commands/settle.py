"""`chosei settle`: settle a bundle with no portal and no database."""

import argparse
import gc
import io
import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

from contracts.terms.faults import BadInput, Fault
from contracts.terms.text import Message, msg
from portal.output import use_utf8

if TYPE_CHECKING:
    from billing.settlement.engine import Explanation


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="chosei settle", description=str(msg("バンドルから料金を算定します。")))
    parser.add_argument("bundle", type=Path, help=str(msg("バンドルのフォルダかzipファイル")))
    parser.add_argument("--period", metavar="YYYY-MM", help=str(msg("算定期間（冬季追加供給力では不要）")))
    parser.add_argument("--json", action="store_true", help=str(msg("JSONで出力する")))
    parser.add_argument("--pdf", type=Path, metavar="DIR", help=str(msg("試算の書類をPDFで書き出す")))
    parser.add_argument("--xlsx", type=Path, metavar="FILE", help=str(msg("計算の内訳をExcelブックで書き出す")))
    about_rules = msg(
        "算定ルールのバージョン（省くと、バンドルが指定するもの。それもなければ最新）。"
        "Chosei 0.1.0 の算定を再現するには 1 を指定します"
    )
    parser.add_argument("--rules", type=int, metavar="N", help=str(about_rules))
    args = parser.parse_args(argv)

    try:
        explanation = _settle(args.bundle, args.period, args.rules)
        unwritten = _write_files(explanation, args.pdf, args.xlsx)
    except BadInput as error:
        print(msg("算定できません。次の%(count)s件を直してください。", count=len(error.faults)), file=sys.stderr)
        print(error, file=sys.stderr)
        return 2
    if args.rules is None:
        _warn_of_version_1(args.bundle, explanation)
    if args.json:
        use_utf8()
        print(json.dumps(explanation.result.to_json(), ensure_ascii=False))
    else:
        from billing.settlement.reports.text import as_text

        print(as_text(explanation.inputs.contract, explanation.result))
    if unwritten:
        print(unwritten, file=sys.stderr)
    return 2 if unwritten else 0


def _settle(bundle: Path, period: str | None, rules: int | None) -> "Explanation":
    # Importing and reading make very many objects and almost no garbage, so collecting would only cost time.
    gc.disable()
    try:
        from billing.settlement.bundle.reading import explain_bundle

        return explain_bundle(bundle, period and _month(period), may_fork=True, rules=rules)
    finally:
        gc.freeze()
        gc.enable()


def _month(typed: str) -> str:
    """A month as a cell may have it, such as 2023/7 or 令和5年7月. Anything else is left for the engine to refuse."""
    from contracts.tabular import cells

    try:
        return cells.month(typed)
    except cells.CellError:
        return typed


def _warn_of_version_1(bundle: Path, explanation: "Explanation") -> None:
    from billing.settlement.bundle.stored import differs_from_version_1

    if differs_from_version_1(bundle, explanation):
        warning = msg(
            "注意: このバンドルは Chosei 0.1.0 が保存したもので、当時の算定ルールでは結果が異なります。"
            "当時の結果を再現するには --rules 1 を付けてください。"
        )
        print(warning, file=sys.stderr)


def _write_files(explanation: "Explanation", pdf_directory: Path | None, workbook: Path | None) -> Message | None:
    """Returns why the PDFs were not written, if this computer cannot make any."""
    try:
        if workbook:
            from billing.settlement.reports.workbook import write_workbook

            workbook.write_bytes(write_workbook(explanation))
        return _write_pdfs(explanation, pdf_directory) if pdf_directory else None
    except OSError as error:
        message = msg("書き出せません（%(cause)s）。出力先を確認してください。", cause=error.strerror or str(error))
        raise BadInput([Fault(message, str(error.filename or ""))]) from error


def _write_pdfs(explanation: "Explanation", directory: Path) -> Message | None:
    from contracts.common.pdf import PangoMissing, require_pango
    from portal.cli import setup_django

    try:
        with redirect_stdout(io.StringIO()):  # WeasyPrint prints its own advice there, where a program expects JSON
            require_pango()
    except PangoMissing as missing:
        return missing.message
    directory.mkdir(parents=True, exist_ok=True)
    setup_django()
    from billing.statements.exports.trial import write_trial_pdfs

    write_trial_pdfs(explanation.inputs, explanation.result, directory)
    return None
