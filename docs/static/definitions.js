// Above the search's results, show the DEFINITIONS (from scripts/site_search.py) of the query.

function words(text) {
  const plain = text.toLowerCase().replace(/=.*/, "").replaceAll("center", "centre");
  return plain.match(/[\p{L}\p{N}]+/gu) ?? [];
}

function stems(text) {
  return words(text).map((word) => new Stemmer().stemWord(word));
}

// Those with the query's very words come first, and then those with its stems.
function definitionsOf(query) {
  const matching = (split) =>
    DEFINITIONS.filter(({ names }) => names.some((name) => `${split(name)}` === `${split(query)}`));
  return new Set([...matching(words), ...matching(stems)]);
}

function listItem({ label, meaning, address }) {
  const item = document.createElement("li");
  item.append(Object.assign(document.createElement("a"), { href: address, textContent: label }));
  if (meaning) item.append(Object.assign(document.createElement("p"), { textContent: meaning }));
  return item;
}

document.addEventListener("DOMContentLoaded", () => {
  // Sphinx fetches its excerpts, which a browser refuses to do from a file.
  DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = location.protocol !== "file:";

  const query = new URLSearchParams(location.search).get("q") ?? "";
  const items = [...definitionsOf(query)].map(listItem);
  if (!items.length) return;
  const heading = Object.assign(document.createElement("h2"), { textContent: "Definition" });
  const list = Object.assign(document.createElement("ul"), { className: "search definitions" });
  list.append(...items);
  document.getElementById("search-results").before(heading, list);
});
