"""`chosei settle`: settle a bundle with no portal and no database."""

import argparse
import gc
import json
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from contracts.terms.faults import BadInput, Fault
from contracts.terms.text import msg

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
        _write_files(explanation, args.pdf, args.xlsx)
    except BadInput as error:
        print(msg("算定できません。次の%(count)s件を直してください。", count=len(error.faults)), file=sys.stderr)
        print(error, file=sys.stderr)
        return 2
    if args.rules is None:
        _warn_of_version_1(args.bundle, explanation)
    if args.json:
        print(json.dumps(explanation.result.to_json(), ensure_ascii=False))
    else:
        from billing.settlement.reports.text import as_text

        print(as_text(explanation.inputs.contract, explanation.result))
    return 0


def _settle(bundle: Path, period: str | None, rules: int | None) -> "Explanation":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # numpy's matrix threads would spin, and have no work here
    # Importing and reading make very many objects and almost no garbage, so collecting would only cost time.
    gc.disable()
    try:
        from billing.settlement.bundle.reading import explain_bundle

        return explain_bundle(bundle, period, may_fork=True, rules=rules)
    finally:
        gc.freeze()
        gc.enable()


def _warn_of_version_1(bundle: Path, explanation: "Explanation") -> None:
    from billing.settlement.bundle.stored import differs_from_version_1

    if differs_from_version_1(bundle, explanation):
        warning = msg(
            "注意: このバンドルは Chosei 0.1.0 が保存したもので、当時の算定ルールでは結果が異なります。"
            "当時の結果を再現するには --rules 1 を付けてください。"
        )
        print(warning, file=sys.stderr)


def _write_files(explanation: "Explanation", pdf_directory: Path | None, workbook: Path | None) -> None:
    try:
        if workbook:
            from billing.settlement.reports.workbook import write_workbook

            workbook.write_bytes(write_workbook(explanation))
        if pdf_directory:
            from portal.cli import setup_django

            pdf_directory.mkdir(parents=True, exist_ok=True)
            setup_django()
            from billing.statements.exports.trial import write_trial_pdfs

            write_trial_pdfs(explanation.inputs, explanation.result, pdf_directory)
    except OSError as error:
        message = msg("書き出せません（%(cause)s）。出力先を確認してください。", cause=error.strerror or str(error))
        raise BadInput([Fault(message, str(error.filename or ""))]) from error
