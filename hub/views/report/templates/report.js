"use strict";
// Sorting, filtering, moving between pages and printing. Without this script the report is whole, in its ranked order.

const MOST_UNWATCHED = 10; // as in `status`
const FLEET_TITLE = document.title;

const table = document.getElementById("ranking");
const form = document.getElementById("filters");
const ranked = table ? [...table.tBodies[0].rows] : [];
const headers = table ? [...table.querySelectorAll("th[data-sort]")] : [];

// What the reader has chosen, and where the keyboard was on each page. It lasts as long as the tab.
const STORAGE_KEY = `skidwatch:${location.pathname}`;
const kept = { text: "", class: "", show: "", every: false, sort: "Rank", falling: false, places: {}, ...recall() };

function recall() {
  try {
    return JSON.parse(sessionStorage.getItem(STORAGE_KEY));
  } catch {
    return {}; // a preview in a mail program may have no storage
  }
}

function keep(choices) {
  Object.assign(kept, choices);
  try {
    sessionStorage.setItem(STORAGE_KEY, JSON.stringify(kept));
  } catch {
    // Then the choices last until a reload.
  }
}

const is = (row, what) => row.dataset.is.split(" ").includes(what);
const linkOf = (row) => row.querySelector("th a");
const pageOf = (row) => document.getElementById(row.id.replace("rank", "asset"));
const listedRows = () => [...table.tBodies[0].rows].filter((row) => !row.hidden);
const target = () => document.getElementById(location.hash.slice(1)) ?? document.querySelector(":target");
const pageInView = () => target()?.closest(".page") ?? document.getElementById("fleet");
const controlsOf = (page) => [...page.querySelectorAll("a, button, input, select")];

function offerSorting() {
  for (const header of headers) {
    const button = document.createElement("button");
    button.type = "button";
    header.dataset.label = header.textContent;
    button.append(...header.childNodes);
    header.append(button);
    button.addEventListener("click", () => {
      const falling = header.hasAttribute("aria-sort") ? !kept.falling : header.dataset.sort === "descending";
      keep({ sort: header.dataset.label, falling });
      sort();
    });
  }
  if (kept.sort !== "Rank" || kept.falling) sort();
}

function sort() {
  const header = headers.find((own) => own.dataset.label === kept.sort);
  if (!header) return; // a column of an earlier report under this name
  headers.forEach((other) => other.removeAttribute("aria-sort"));
  header.setAttribute("aria-sort", kept.falling ? "descending" : "ascending");
  const byName = new Intl.Collator("en", { numeric: true }).compare;
  const named = !("key" in ranked[0].cells[header.cellIndex].dataset);
  const keyed = ranked.map((row) => {
    const cell = row.cells[header.cellIndex];
    return { row, key: named ? cell.firstChild.textContent : cell.dataset.key };
  });
  // What is unknown comes last either way, and ties keep their rank.
  const compare = (a, b) => (named ? byName(a, b) : a - b) * (kept.falling ? -1 : 1);
  keyed.sort((a, b) => (a.key && b.key ? compare(a.key, b.key) : !a.key - !b.key));
  table.tBodies[0].replaceChildren();
  keyed.forEach(({ row }) => table.tBodies[0].append(row));
}

// Without case, accents or punctuation, so that K102 finds K-102.
const plain = (text) => text.normalize("NFKD").toLowerCase().replace(/[^\p{L}\p{N}\s]/gu, "");
const singular = (word) => (word.length > 3 ? word.replace(/s$/, "") : word);
const findable = new Map(ranked.map((row) => [row, plain(row.dataset.find)]));
const unwatched = ranked.filter((row) => is(row, "unwatched"));
const folded = new Set(unwatched.slice(MOST_UNWATCHED).filter((row) => !is(row, "due")));

function offerFilters() {
  const { text, class: assetClass, show, every } = form.elements;
  text.value = kept.text;
  every.checked = kept.every;
  for (const menu of [assetClass, show]) {
    menu.value = kept[menu.name];
    menu.selectedIndex = Math.max(0, menu.selectedIndex);
  }
  const changed = () => {
    keep({ text: text.value, class: assetClass.value, show: show.value, every: every.checked });
    filter();
  };
  form.addEventListener("input", changed);
  form.elements.clear.addEventListener("click", () => {
    form.reset();
    changed();
    text.focus();
  });
  form.addEventListener("submit", (event) => event.preventDefault());
  text.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.isComposing || !text.value.trim()) return;
    const squeezed = (name) => plain(name).replace(/\s/g, "");
    const links = listedRows().map(linkOf);
    (links.find((link) => squeezed(link.textContent) === squeezed(text.value)) ?? links[0])?.click();
  });
  every.parentElement.hidden = !folded.size;
  form.hidden = false;
  filter();
}

// `extra` is a row to list whatever the filter says, since a link leads to it.
function filter(extra) {
  const { text, class: assetClass, show, every, clear } = form.elements;
  const words = plain(text.value).split(/\s+/).filter(Boolean).map(singular);
  const filtered = Boolean(words.length || assetClass.value || show.value);
  let shown = 0;
  for (const row of ranked) {
    const matches =
      words.every((word) => findable.get(row).includes(word)) &&
      (!assetClass.value || row.dataset.class === assetClass.value) &&
      (!show.value || is(row, show.value));
    row.hidden = row !== extra && (filtered ? !matches : folded.has(row) && !every.checked);
    pageOf(row).classList.toggle("unlisted", row.hidden);
    shown += !row.hidden;
  }
  const menus = [assetClass, show].filter((menu) => menu.value).map((menu) => menu.selectedOptions[0].text);
  const why = filtered
    ? `Filter: ${[text.value.trim(), ...menus].filter(Boolean).join(", ")}.`
    : "Of those known from records alone, only the most urgent are, so some ranks are missing.";
  const counts = `${shown.toLocaleString("en")} of ${ranked.length.toLocaleString("en")} assets are listed.`;
  document.getElementById("shown").textContent = filtered || shown < ranked.length ? `${counts} ${why}` : "";
  clear.hidden = !filtered;
}

// Previous and Next go through the ranking as it is listed and sorted.
function linkNeighbours(page) {
  const rows = [...table.tBodies[0].rows].filter((row) => !row.hidden || pageOf(row) === page);
  const place = rows.findIndex((row) => pageOf(row) === page);
  for (const [rel, row] of [["prev", rows[place - 1]], ["next", rows[place + 1]]]) {
    const link = page.querySelector(`a[rel=${rel}]`);
    link.hidden = !row;
    if (row) {
      link.href = linkOf(row).getAttribute("href");
      link.title = linkOf(row).textContent;
    }
  }
  page.querySelector(".place").textContent = rows[place].hidden ? "" : `${place + 1} of ${rows.length} listed`;
}

// `link` is the one that led here. There is none after Back, Forward or a reload.
function arrive(link, focusing) {
  const page = pageInView();
  document.title = `${page.dataset.title} · ${FLEET_TITLE}`;
  if (page.classList.contains("asset")) linkNeighbours(page);
  const row = ranked.find((own) => own === target());
  if (link?.rel) {
    (page.querySelector(`a[rel=${link.rel}]:not([hidden])`) ?? page.querySelector(".steps a")).focus();
  } else if (row && (link || !(location.hash in kept.places))) {
    if (row.hidden) filter(row);
    linkOf(row).focus();
  } else if (!link) {
    controlsOf(page)[kept.places[location.hash]]?.focus(focusing);
  }
}

function followPages() {
  let followed = null;
  addEventListener("click", (event) => {
    const link = event.target.closest("a");
    followed = link?.hash === location.hash ? null : link;
  });
  addEventListener("hashchange", () => {
    arrive(followed);
    followed = null;
  });
  addEventListener("focusin", (event) => {
    const place = controlsOf(pageInView()).indexOf(event.target);
    if (place >= 0) keep({ places: { ...kept.places, [location.hash]: place } });
  });
  // The browser moves the focus to the address's target while it loads, so the kept place is taken up after that.
  addEventListener("pageshow", () => arrive(null, { preventScroll: true }));
}

function offerPrinting() {
  for (const name of ["print-page", "print-all"]) {
    const button = document.getElementById(name);
    button.hidden = false;
    button.addEventListener("click", () => {
      document.body.className = name;
      print();
    });
  }
  addEventListener("afterprint", () => (document.body.className = ""));
}

if (table) {
  offerSorting();
  offerFilters();
}
followPages();
offerPrinting();
