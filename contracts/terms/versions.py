"""The versions of the rules, and what each one changed.

A change to a rule never replaces the old one. The code keeps both, and asks `Change.NAME in rules` which to follow.
"""

from dataclasses import dataclass, replace
from enum import Enum

from contracts.terms.faults import BadInput, Fault
from contracts.terms.text import Message, msg


class Change(Enum):
    """A change that can give the same bundle another result: the version that brings it, and its reason for a clerk.

    Names are stored with the periods that they mark, so they stay.
    """

    DUE_AFTER_INVOICE = 2, msg("支払期日は、請求期限以後で最初に来る月末の金融機関営業日とします。")
    FINAL_MONTH_DUE = 2, msg("最終月の支払月に定めのある契約では、通知が早くても、支払期日をその月より前にしません。")
    NONE_IS_NO_EXEMPTION = 2, msg("免除理由の欄の「×」「なし」「-」などは、免除がないものと読みます。")
    DOUBTFUL_WORDS = 2, msg("有無や理由の欄の言葉は、どちらとも取れるとき、推測せずに確認を求めます。")
    UNITS_WHEREVER_STATED = 2, msg("単位と倍率は、表題・見出し・注記・単位の列のどこに書かれていても読みます。")
    CELLS_AS_SHOWN = 2, msg("Excel のセルは、表示形式・結合・取り消し線を含めて、画面の表示のとおりに読みます。")
    NOTHING_DROPPED = 2, msg("表を含むファイル・シート・列・行は、読むか、読めない理由を示します。")
    SERIES_BY_WHOLE_TABLE = (
        2,
        msg("30分値の列（計画・実績）と時刻（開始・終了）は、行の順序によらず表全体から判断します。"),
    )

    def __init__(self, version: int, reason: Message) -> None:
        self.version = version
        self.reason = reason


@dataclass(frozen=True, slots=True)
class Rules:
    """One version of the rules, as the changes made since version 1."""

    version: int
    changes: frozenset[Change]

    def __contains__(self, change: Change) -> bool:
        return change in self.changes

    def without(self, change: Change) -> "Rules":
        """These rules with one change undone, to see what it does to a result."""
        return replace(self, changes=self.changes - {change})


LATEST = max(change.version for change in Change)


def rules_of(version: int) -> Rules:
    """The rules of a version. Raises `BadInput` for one that this release does not have."""
    if type(version) is not int or not 1 <= version <= LATEST:
        raise BadInput([Fault(_unknown(version))])
    return Rules(version, frozenset(change for change in Change if change.version <= version))


def _unknown(version: object) -> Message:
    return msg(
        "算定ルールのバージョン %(version)s はありません。1 から %(latest)s までの整数を指定してください。"
        "それより新しいバージョンで算定するには、Chosei を更新してください。",
        version=repr(version) if isinstance(version, str) else version,
        latest=LATEST,
    )


def rules_name(version: int) -> Message:
    return msg("算定ルール バージョン%(version)s", version=version)


CURRENT = rules_of(LATEST)
