"""Registration numbers (登録番号), point numbers (地点特定番号) and the supply areas."""

import re
import unicodedata

from contracts.terms.text import Message, msg

# Contracts and bundles store these names, so they are never reworded.
AREA_LABELS = {
    "01": msg("北海道"),
    "02": msg("東北"),
    "03": msg("東京"),
    "04": msg("中部"),
    "05": msg("北陸"),
    "06": msg("関西"),
    "07": msg("中国"),
    "08": msg("四国"),
    "09": msg("九州"),
    "10": msg("沖縄"),
}
AREAS = {code: label.template for code, label in AREA_LABELS.items()}


def normalize(text: str) -> str:
    """A number as it is stored: half-width, upper case, without spaces or hyphens."""
    return re.sub(r"[\s\-‐‑–—−ー]", "", unicodedata.normalize("NFKC", text)).upper()


def check_digit(twelve_digits: str) -> int:
    return 9 - sum(int(digit) * (1 + index % 2) for index, digit in enumerate(reversed(twelve_digits))) % 9


def registration_number_fault(number: str) -> Message | None:
    """Why a normalized registration number is wrong, or None if it is sound."""
    if not re.fullmatch(r"T[0-9]{13}", number):
        return msg("登録番号は「T」と13桁の数字で入力してください。")
    if int(number[1]) != check_digit(number[2:]):
        return msg("登録番号の検査用数字が合いません。数字に誤りがないか確認してください。")
    return None


def point_number_fault(number: str) -> Message | None:
    """Why a normalized point number is wrong, or None if it is sound."""
    if re.fullmatch(r"[0-9](\.[0-9]+)?E\+?[0-9]+", number):
        return msg(
            "地点特定番号が指数表記になり、桁が失われています。Excelでセルの書式を「文字列」にして入力し直してください。"
        )
    if not re.fullmatch(r"[0-9]{22}", number):
        return msg("地点特定番号は22桁の数字で入力してください（現在%(length)s文字）。", length=len(number))
    if number[:2] not in AREAS:
        return msg("地点特定番号の先頭2桁はエリアを表す01～10です。番号を確認してください。")
    return None


def area_of(point_number: str) -> str | None:
    return AREAS.get(point_number[:2])
