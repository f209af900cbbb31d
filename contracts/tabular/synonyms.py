"""Other words for a column's heading, which every table that has the column accepts.

A table's own headings and aliases come first. Unlike those, these are unknown to version 1 of the rules.
"""

# By the column's key and its heading without a unit.
_WORDS = {
    "unit 設備ID": "設備番号 設備No 設備名称 対象設備 電源コード 電源名 電源名称 電源等コード ユニット ユニットコード ユニット名 "
    "発電機 発電機ID 発電機名 発電機コード リソースID リソース名 契約電源等の名称 契約電源等名 契約設備等 契約設備 発電所名 号機",
    "day 日付": "対象年月日 受渡年月日 受け渡し日 受渡し日 実需給日 受給日 対象日付",
    "slot 時刻コード": "時間帯コード 時間コード コマNo 時刻コマ 30分コマ 時限 商品",
    "label 記録番号": "管理番号 整理番号",
    "start 開始": "開始時点 停止開始 停止開始日時 停止日時 作業開始 作業開始日時 発生日時 発動開始 発動開始日時 運転開始 "
    "運転開始日時 自 期間自 期間開始 start from",
    "end 終了": "終了時点 停止終了 停止終了日時 復旧 復旧日時 作業終了 作業終了日時 発動終了 発動終了日時 運転終了 "
    "運転終了日時 至 期間至 期間終了 end to",
    "start 適用開始": "適用期間開始 適用期間自 開始 開始日時",
    "end 適用終了": "適用期間終了 適用期間至 終了 終了日時 適用終了日",
    "started_at 起動日時": "起動 今回起動日時",
    "stopped_at 停止日時": "停止 前回停止 直前停止日時",
    "planned 区分": "種別 種類 停止種別 停止の種類 起動区分 計画区分 計画/計画外 計画/実績 実績/計画 type kind",
    "kind 区分": "種別 種類 指令区分 指令種別 発動区分 単価種別 type kind",
    "available_kw 提供可能電力": "提供可能量 提供可能出力 供給可能電力 供出可能電力 供出可能量 運転可能出力",
    "restricts_black_start ブラックスタート制約": "BS制約 BS制約有無 ブラックスタート制約有無 ブラックスタート制約の有無 ブラックスタート機能制約",
    "exemption 免除理由": "免除事由 免責理由 免責事由 免除の理由 免除の事由 exemption",
    "excused_kw 入札免除電力": "入札免除量 免除電力",
    "market 市場": "市場区分 市場種別 市場名 取引市場 market",
    "bid_kwh 入札量": "入札電力量 売り入札量 応札量",
    "cleared_kwh 約定量": "約定電力量 売り約定量 落札量",
    "price 約定価格": "落札価格 落札単価",
    "lower 下限": "下限値 区分下限 出力帯下限 出力帯の下限",
    "price 単価": "価格 price",
    "period 対象期間": "年月 精算月 精算年月 算定期間 料金算定期間",
    "payer 支払者": "支払人 支払元 支払側 支払い者",
    "notified_on 通知日": "通知年月日",
    "invoiced_on 請求日": "請求年月日 請求書受領年月日",
    "paid_on 支払日": "支払年月日 支払い日 入金日 振込日",
    "description 内容": "件名 摘要 項目 名目",
    "amount_yen 金額": "合意金額 合意額 支払金額 支払額 amount",
    "tax 課税区分": "税区分",
    "code 設備ID": "設備コード 設備番号 電源ID 電源コード ユニットID",
    "name 契約電源等の名称": "契約電源等名称 契約電源名 契約電源 契約設備 契約設備名 契約設備等の名称 設備名称 電源名 電源名称 発電所 発電所名称",
    "unit_number 号機": "号機名 号機番号 ユニット ユニット名",
    "kind 設備の種類": "設備種類 設備種別 設備の種別 設備区分 電源種別 電源種類 電源の種類 発電方式 発電形式 発電種別",
    "rated_kw 定格出力": "認可出力 定格 設備容量",
    "contract_kw 契約電力": "契約容量",
    "annual_fee 年間料金": "年額料金 年料金 年間料金額 年間契約料金 年間基本料金",
    "monthly_fee 月間料金（4月～2月）": "月間料金4月-2月 月間料金4~2月 月間料金4月~翌2月 月間料金4月から2月 月額料金4月~2月 月間料金 月額料金",
    "final_month_fee 月間料金（3月）": "月間料金3月分 月額料金3月 月間料金最終月 最終月料金",
    "loss_rate 損失率": "ロス率 送電損失率 送電ロス率",
    "meter_factor 送電端補正係数": "補正係数 送電端換算係数",
    "price_cap 上限電力量単価": "上限単価",
    "response_minutes 指令応動時間": "応動時間",
}
SYNONYMS = {tuple(column.split()): words.split() for column, words in _WORDS.items()}
