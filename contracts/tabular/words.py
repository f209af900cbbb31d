"""The words in which people say yes, no and "none", and those that could mean either."""

import re
import unicodedata

from contracts.tabular.headers import normal
from contracts.tabular.text import CellError, is_blank, shown, text
from contracts.terms.text import Message, msg

# A word more in `_NONE`, or in the doubtful reasons, changes what stored bundles mean. After a release it needs a `Change`.
_TOPIC = r"(?:(?:該当|特記|特筆|免除|免責|適用)(?:の|する|となる)?(?:事項|事由|理由|対象|申請|項目|もの)?|理由|事由|記載|制約|機能|契約|提供|影響)"
_NONE = re.compile(
    rf"(?:特に|とくに|特段の?|現時点では?|今回は?|いずれも)?(?:{_TOPIC}(?:は|:|では?|に?は?該当)?)?(?:特に)?"
    r"(?:(?:なし|無し?|ナシ|無シ|ない|無い)(?:です)?|ありません|ございません)"
    r"|(?:免除|免責|該当|適用)は?(?:しない|しません|せず|されない|されません)|[非不未](?:該当|免除|免責|適用)"
    r"|(?:免除の?|免責の?)?(?:(?:対象|適用|該当)外|不可|不要|非該当|非対象)|否|いいえ|ノー|ばつ|バツ|ペケ|空欄|空白|ブランク|偽"
    r"|n|no|non|none|nothing|nashi|nil|null|na[nt]|undefined|false|off|blank|empty|n[/.]?a|notapplicable|notexempt(?:ed)?"
    r"|no-?(?:exemption|reason)|0+(?:\.0+)?|[×✕✖✗✘☓❌╳⨯xχх]+印?|[-ー─━➖/\\╱]+|[☐□]"
)
_YES = re.compile(
    rf"(?:{_TOPIC}(?:は|:)?)?(?:(?:有り?|あり|アリ|ある|有る)(?:です)?|あります)|(?:免除|該当|適用)(?:する|します)|該当|適用|対象"
    r"|はい|まる|マル|丸|真|[○〇◯⚪⭕●◎✓✔✅☑■レ]印?|o|y|yes|true|on|1(?:\.0+)?"
)
_ABLE = dict.fromkeys(("可", "可能", "対応", "対応可", "ok"), True) | dict.fromkeys(
    ("不可", "不可能", "非対応", "ng"), False
)
_PENDING = r"(?:確認|調査|協議|申請|検討|審査|照会|精査|判定|調整|相談)(?:中|待ち?|予定)|要(?:確認|協議|調査|検討)|未(?:確認|確定|承認)"
# 対象外 alone may put the record outside the exemption, or outside the rebate.
_NO_REASON = re.compile(
    r"対象外|非対象|除外|免除|免責|免除対象|免除済み?|承認済?み?|済み?|要|可|ok|ng|exempt(?:ed)?|[a-z未仮他々]|[\W\d]*"
    r"|不明|不詳|未定|未詳|未記[入載]|未入力|未申請|未回答|保留|後日.{0,2}|一部|通常|無効|取り?消し?|同[上左右前]|上に同じ|[わ分]か(?:らない|りません)"
    r"|tb[acd]|unknown|pending|maybe|未設定|未選択|.*(?:ください|下さい)|選択|(?:記入|入力)不要|以下余白|省略|空|斜線|前記|上記と同じ"
    r"|(?:別紙|備考|別添)参照|後報|追って連絡|検討|確認|原因不明|自責|自社都合|通常停止|取り?下げ?|[非不](?:承認|認定|採用)"
    r"|(?:ペナルティー?|割戻し?|減額|課金)の?対象|(?:免除|免責)外|不可抗力以外"
    # A denial whose topic is the exemption itself, or too short to name a cause.
    r"|(?:(?:免除|免責)の?)?(?:免除|免責|対象|該当|申請|承認|認め)[ぁ-ん]{0,6}(?:ない|ず|ません)|[^責]{1,5}(?:なし|無し)"
    rf"|.*(?:{_PENDING}|\?|却下|否認|不承認|(?:免除|免責).{{0,3}}(?:しない|しません|せず|なし|無し?|不可|対象外|認めない|認めず)"
    r"|(?:不可抗力|天変地異|天災|事由|免除対象|免除)(?:では?ない|ではありません|に?は?(?:該当しない|該当せず|非該当|当たらない)))(?:です)?",
    re.DOTALL,
)
_PARTS = re.compile(r"[\s(),、。:;・「」\[\]【】※→]+")
_WORDS = re.compile(r"(?:(?!ー)[^\W\d_])+")  # what is left of 1:なし, □有■無 and -なし- without their marks
_SPELT_OUT = "免除あり（理由の記載: {}）"


class Doubtful(CellError):
    """A word that could mean yes or no, with the value that the cell has in each case, for one who can ask."""

    def __init__(self, message: Message, *, if_yes: str | bool, if_no: str | bool) -> None:
        super().__init__(message)
        self.if_yes, self.if_no = if_yes, if_no


def means_none(reason: str) -> bool:
    """Whether a reason is only a word for "none", such as ×, なし or a dash. An empty one is not a word."""
    return bool(_NONE.fullmatch(_word(reason)))


def is_doubtful(reason: str) -> bool:
    """Whether a reason leaves it open if there is an exemption: 不明, △, 確認中, a bare 有, or なし with a remark."""
    word = _word(reason)
    if is_blank(reason) or reason.startswith(_SPELT_OUT.partition("{")[0]):
        return False
    if means_none(reason):
        return word == "対象外"
    first = next(filter(None, _PARTS.split(unicodedata.normalize("NFKC", reason))), "")
    hedged = means_none(first) and not is_blank(first) and not (first.isascii() and first.casefold() != "n/a")
    words = _WORDS.findall(word)
    hedged |= bool(words) and all(
        re.fullmatch("有無|無有", each) or _NONE.fullmatch(each) or _YES.fullmatch(each) for each in words
    )
    return hedged or bool(_YES.fullmatch(word) or _NO_REASON.fullmatch(word))


def exemption(value: object) -> str:
    """Read the reason for an exemption. Any reason exempts, so a word for none is empty and a doubtful one is refused."""
    reason = text(value)
    if is_doubtful(reason):
        message = msg(
            "免除理由の「%(value)s」では、免除するのかどうか分かりません。"
            "免除するなら「台風による設備被害」のように理由を書き、免除しないなら空欄か「なし」にしてください。",
            value=shown(value),
        )
        raise Doubtful(message, if_yes=spelt_out(reason), if_no="")
    return "" if is_blank(reason) or means_none(reason) else reason


def spelt_out(reason: str) -> str:
    """An exempt record's reason, written so that it reads as an exemption whatever its words."""
    return _SPELT_OUT.format(reason)


def flag(value: object) -> bool:
    """Read yes or no. 可 and 不可 are doubtful, because under a heading such as 制約 they say the opposite."""
    word = _word(written := text(value))
    if _YES.fullmatch(word):
        return True
    if not written or (_NONE.fullmatch(word) and word not in _ABLE):
        return False
    message = msg("「%(value)s」では有無が分かりません。「有」か「無」を入力してください。", value=shown(value))
    raise Doubtful(message, if_yes=True, if_no=False)


def ability(value: object) -> bool:
    """Read whether a unit has a function: as `flag`, and 可 or 不可 too."""
    word = _word(text(value))
    return _ABLE[word] if word in _ABLE else flag(value)


def _word(written: str) -> str:
    return normal(written).replace("\ufe0f", "").strip("\"'“”").rstrip("。.")
