MOVED = {
    "contracts.terms.clauses": "contracts.terms.text",
}
