"use strict";
// Sorting, filtering and the print buttons. Without this script the report is whole, in its ranked order.

const MOST_UNWATCHED = 10; // as in `status`

for (const name of ["print-page", "print-all"]) {
  const button = document.getElementById(name);
  button.hidden = false;
  button.addEventListener("click", () => {
    document.body.className = name;
    print();
  });
}
addEventListener("afterprint", () => (document.body.className = ""));

const table = document.getElementById("ranking");
if (table) {
  const rows = [...table.tBodies[0].rows];
  offerSorting(rows);
  offerFilters(rows);
}

function offerSorting(rows) {
  const headers = [...table.querySelectorAll("th[data-sort]")];
  const byName = new Intl.Collator("en", { numeric: true }).compare;
  for (const header of headers) {
    const button = document.createElement("button");
    button.type = "button";
    header.dataset.label = header.textContent;
    button.append(...header.childNodes);
    header.append(button);
    button.addEventListener("click", () => {
      const was = header.getAttribute("aria-sort");
      const falling = was ? was === "ascending" : header.dataset.sort === "descending";
      headers.forEach((other) => other.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", falling ? "descending" : "ascending");
      const named = !("key" in rows[0].cells[header.cellIndex].dataset);
      const keyed = rows.map((row) => {
        const cell = row.cells[header.cellIndex];
        return { row, key: named ? cell.firstChild.textContent : cell.dataset.key };
      });
      // What is unknown comes last either way, and ties keep their rank.
      const compare = (a, b) => (named ? byName(a, b) : a - b) * (falling ? -1 : 1);
      keyed.sort((a, b) => (a.key && b.key ? compare(a.key, b.key) : !a.key - !b.key));
      table.tBodies[0].replaceChildren();
      keyed.forEach(({ row }) => table.tBodies[0].append(row));
    });
  }
}

function offerFilters(rows) {
  const form = document.getElementById("filters");
  const { text, class: assetClass, show, every } = form.elements;
  const is = (row, what) => row.dataset.is.split(" ").includes(what);
  const unwatched = rows.filter((row) => is(row, "unwatched"));
  const folded = new Set(unwatched.slice(MOST_UNWATCHED).filter((row) => !is(row, "due")));

  function apply() {
    const words = text.value.toLowerCase().split(/\s+/).filter(Boolean);
    const filtered = Boolean(words.length || assetClass.value || show.value);
    let shown = 0;
    for (const row of rows) {
      const matches =
        words.every((word) => row.dataset.find.toLowerCase().includes(word)) &&
        (!assetClass.value || row.dataset.class === assetClass.value) &&
        (!show.value || is(row, show.value));
      row.hidden = filtered ? !matches : folded.has(row) && !every.checked;
      document.getElementById(row.id.replace("rank", "asset")).classList.toggle("unlisted", row.hidden);
      shown += !row.hidden;
    }
    const chosen = [assetClass, show].filter((menu) => menu.value).map((menu) => menu.selectedOptions[0].text);
    const why = filtered
      ? `Filter: ${[...words, ...chosen].join(", ")}.`
      : "Of those known from records alone, only the most urgent are, so some ranks are missing.";
    const counts = `${shown.toLocaleString("en")} of ${rows.length.toLocaleString("en")} assets are listed.`;
    document.getElementById("shown").textContent = filtered || shown < rows.length ? `${counts} ${why}` : "";
  }

  // A link back to a row that is not listed would lead nowhere.
  function reveal() {
    const row = document.querySelector("tr[hidden]:target");
    if (row) {
      form.reset();
      every.checked = folded.has(row);
      apply();
      row.scrollIntoView();
    }
  }

  form.hidden = false;
  every.parentElement.hidden = !folded.size;
  form.addEventListener("input", apply);
  form.addEventListener("submit", (event) => event.preventDefault());
  addEventListener("hashchange", reveal);
  addEventListener("pageshow", () => (apply(), reveal())); // a reload brings back the form's values
  apply();
}
