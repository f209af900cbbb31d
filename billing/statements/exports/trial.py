"""A period's papers marked as a trial calculation. This needs no database."""

from pathlib import Path

from billing.settlement.engine import Explanation, explain
from billing.settlement.inputs import Inputs
from billing.settlement.results import Result
from billing.statements.exports.papers import Paper, embedded, papers_of
from contracts.common.http import safe_filename
from contracts.common.pdf import render_pdf


def trial_pdf(explanation: Explanation, paper: Paper) -> tuple[str, bytes]:
    """The file name and the content of one paper's trial PDF."""
    result = explanation.result
    name = f"試算_{result.period}_{explanation.inputs.contract.number}_{paper.context['title']}.pdf"
    attachments = embedded({"trial": True, "result": result.to_json()})
    return safe_filename(name), render_pdf(paper.template, paper.context, attachments=attachments)


def write_trial_pdfs(inputs: Inputs, result: Result, directory: Path) -> list[Path]:
    explanation = explain(inputs, result.period)  # the tables by unit come from the explanation
    paths = []
    for paper in papers_of(explanation, None):
        name, content = trial_pdf(explanation, paper)
        paths.append(directory / name)
        paths[-1].write_bytes(content)
    return paths
