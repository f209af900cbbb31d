"""Columns that several of the bundle's tables share."""

from contracts.tabular import cells
from contracts.tabular.spec import Column

UNIT = Column(
    "unit",
    "設備ID",
    aliases=("設備コード", "ユニットID", "電源ID", "unit", "unit id", "設備", "設備名", "契約電源等"),
    grouped=True,
)
DAY = Column("day", "日付", cells.day, aliases=("年月日", "対象日", "受渡日", "date", "day"), grouped=True)
SLOT = Column("slot", "時刻コード", cells.slot, aliases=("コマ", "コマ番号", "slot", "時間帯", "時刻", "時間", "time"))
LABEL = Column("label", "記録番号", optional=True)
