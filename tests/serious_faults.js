// What axe finds serious or critical in the page. Playwright is slow to carry large objects, so only the faults leave it.
async () => {
  if (!window.axe) {
    // As a file, which the browser fetches and compiles once; tests/settings.py serves it.
    await new Promise((onload, onerror) => {
      const script = Object.assign(document.createElement("script"), {src: "/static/axe/axe.min.js", onload, onerror});
      document.head.append(script);
    });
    // A third of axe's time would go to parsing the same few colours.
    const colour = axe.commons.color.Color.prototype, parse = colour.parseString, parsed = new Map();
    colour.parseString = function (text) {
      if (!parsed.has(text)) {
        const {r, g, b, alpha} = parse.call(this, text);
        parsed.set(text, {r, g, b, alpha});
      }
      return Object.assign(this, parsed.get(text));
    };
  }
  // A fault has the impact of its rule, so the lesser rules need not run.
  const lesser = axe._audit.rules.filter(rule => ["minor", "moderate"].includes(rule.impact));
  const rules = Object.fromEntries(lesser.map(rule => [rule.id, {enabled: false}]));
  const {violations} = await axe.run({rules, resultTypes: ["violations"], selectors: false});
  return violations.map(fault => [fault.id, fault.nodes[0].html]);
}
