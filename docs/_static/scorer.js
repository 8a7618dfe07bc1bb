// The ranking of search results, for Sphinx's html_search_scorer option.
/* global splitQuery */
"use strict";

/** Return "fig 9" for a `text` such as "Fig. 9", "fig09" or "Figure 9. A title", or else null. */
function parseNumberedLabel(text) {
  const match = /^\s*(fig|table|beyond)(?:ure)?[\s._]*0*(\d+|i\b)/i.exec(text);
  return match && `${match[1]} ${match[2].replace(/i/i, "1")}`.toLowerCase();
}

/** Return true if each word of `query` is a whole word of `title`, ignoring case. */
function hasAllWords(title, query) {
  const titleWords = splitQuery(title.toLowerCase());
  return splitQuery(query.toLowerCase()).every((word) => titleWords.includes(word));
}

window.Scorer = {
  // An object (an API name or a glossary term) that matches in part ranks below the prose pages.
  objNameMatch: 20,
  objPartialMatch: -5,
  objPrio: {},
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,

  /**
   * Return a result's score. First comes the page of a label such as "Fig. 9", whose number Sphinx
   * ignores; then a glossary term, unless the query is a call; then an API name; then prose.
   */
  score([page, title, anchor, , score, , kind]) {
    const query = (new URLSearchParams(location.search).get("q") || "").trim();
    const queryLabel = parseNumberedLabel(query);
    if (queryLabel && queryLabel === parseNumberedLabel(title)) return score + 100;
    if (anchor.startsWith("#term-") && !query.includes("(") && hasAllWords(title, query)) {
      return 50 + query.length / title.length;
    }
    // A matching section ranks above its page.
    if (!page.startsWith("generated/")) return anchor ? score + 1 : score;
    const queryName = query.split("(")[0].split(".").pop();
    const name = title.split(".").pop();
    // The other kinds of result on a name's page duplicate its object.
    if (kind !== "object" || name.toLowerCase() !== queryName.toLowerCase()) {
      return Math.min(score, 20) - 30;
    }
    return name === queryName ? 40 : 39;
  },
};
