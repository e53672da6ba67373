// Shows the facts of a statement when it is opened, and filters them.
//
// Each listing is followed by its entries, as JSON: [fact, rule or null, line or other place]. A statement's
// `data-notes` lists its notes: [mark, the numbers of its entries, what it leaves out].
"use strict";

const TITLES = {
  "=": "On reaching it",
  "-": "No longer known after it",
  "+": "New after it",
  T: "New if it is true",
  F: "New if it is false",
};
// A filtered list shows this many matches beside each statement.
const PREVIEWED = 3;

const filter = document.getElementById("filter");
const statements = [...document.querySelectorAll("details[data-notes]")];
let matches = null;

/** Computes a function only once for each argument. */
function remembered(compute) {
  const results = new Map();
  return (key) => results.get(key) ?? results.set(key, compute(key)).get(key);
}

const entriesOf = remembered((listing) => JSON.parse(listing.nextElementSibling.textContent));
const notesOf = remembered((statement) => {
  const entries = entriesOf(statement.closest(".listing"));
  const read = ([mark, numbers, omitted]) => ({ mark, omitted, facts: numbers.map((number) => entries[number]) });
  return JSON.parse(statement.dataset.notes).map(read);
});
const countOf = remembered((statement) => statement.querySelector("small").textContent);
const namesIn = (text) => text.split(/[\s()[\],;*&]+/);
const allNames = remembered((page) => {
  const entries = [...page.querySelectorAll(".listing")].flatMap(entriesOf);
  return new Set(entries.flatMap(([fact]) => namesIn(fact)));
});

/** Strings among the children become text, and never markup. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function originOf([, rule, place]) {
  if (place === null) return [];
  const name = () => element("b", {}, document.getElementById(`rule-${rule}`).dataset.name);
  const how = rule === null ? "values combined, or passed in," : element("a", { href: `#rule-${rule}` }, "rule ", name());
  return [how, " at ", typeof place === "number" ? element("a", { href: `#line-${place}` }, `line ${place}`) : place];
}

function showFacts(statement) {
  const table = statement.querySelector("table");
  const across = (tag, text) => element("tr", {}, element(tag, { colSpan: 2 }, text));
  table.replaceChildren();
  for (const { mark, facts, omitted } of notesOf(statement)) {
    const shown = facts.filter(matches ?? (() => true));
    if (shown.length + omitted.length === 0) continue;
    const body = table.appendChild(element("tbody", {}, across("th", TITLES[mark])));
    body.dataset.mark = mark;
    for (const entry of shown) {
      const fact = element("td", {}, element("code", {}, entry[0]));
      body.append(element("tr", { className: "fact" }, fact, element("td", {}, ...originOf(entry))));
    }
    body.append(...omitted.map((text) => across("td", text)));
  }
  if (!table.hasChildNodes()) table.append(across("td", "No facts to show."));
}

/** A word that is a whole name somewhere matches only that name, so that `i` does not match `isSet(x)`. */
function matcher(words) {
  const test = (word) =>
    allNames(document).has(word) ? (fact) => namesIn(fact).includes(word) : (fact) => fact.includes(word);
  const tests = words.map(test);
  return remembered(([fact]) => tests.every((passes) => passes(fact)));
}

function applyFilter() {
  const words = filter.value.split(/\s+/).filter(Boolean);
  matches = words.length ? matcher(words) : null;
  let matching = 0;
  for (const statement of statements) {
    const marked = (note) => note.facts.filter(matches).map(([fact]) => `${note.mark} ${fact}`);
    const found = matches ? notesOf(statement).flatMap(marked) : [];
    const preview = found.slice(0, PREVIEWED).join("  ") + (found.length > PREVIEWED ? "  ..." : "");
    const count = countOf(statement);
    statement.querySelector("small").textContent = matches ? preview : count;
    statement.hidden = matches !== null && found.length === 0;
    matching += found.length > 0;
    if (statement.open) showFacts(statement);
  }
  document.body.classList.toggle("filtered", matches !== null);
  document.getElementById("matching").value = matches ? `${matching} of ${statements.length} statements` : "";
}

/** Opens the statement that a link leads to, even if the filter hides it. */
function reveal(id) {
  const table = document.getElementById(id);
  const statement = table?.closest("details[data-notes]");
  if (!statement) return;
  Object.assign(statement, { hidden: false, open: true });
  showFacts(statement);
  table.scrollIntoView();
}

filter.addEventListener("input", applyFilter);
document.addEventListener("toggle", ({ target }) => target.open && target.dataset.notes && showFacts(target), true);
// A second click on the same link changes no address.
document.addEventListener("click", ({ target }) => reveal(target.closest("a")?.getAttribute("href").slice(1)));
addEventListener("hashchange", () => reveal(location.hash.slice(1)));
reveal(location.hash.slice(1));
