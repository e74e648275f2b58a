// Tables that sort, filter and turn pages, from the JSON that listings.py wrote in their place.
// A row is [cells, district, element, time]. The map and the tables talk by events on the document.
const PAGE_ROWS = 12;
const PRINTED_ROWS = 200;
const byName = new Intl.Collator("en", { numeric: true }).compare;

function html(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

// A number, or a time as hours:minutes. Words such as "not repaired" count as more than any.
function figureOf(cell) {
  const [, sign, whole, minutes] = cell.replaceAll(",", "").match(/^([-−]?)([\d.]+)(?::(\d\d))?$/) ?? [];
  if (!whole) return cell === "–" || cell === "never out" ? -Number.MAX_VALUE : Number.MAX_VALUE;
  return (sign ? -1 : 1) * (Number(whole) + (minutes ?? 0) / 60);
}

function showOnMap(district, element, time) {
  document.dispatchEvent(new CustomEvent("show-on-map", { detail: { district, element, time } }));
}

function makeListing(place) {
  const { noun, headings, rows } = JSON.parse(place.querySelector("script").textContent);
  const isFigure = headings.map((heading) => heading.startsWith(">"));
  const isPlaced = rows.some(([, district, element]) => district !== null || element !== null);
  const classOf = (column) => ({ className: isFigure[column] ? "figure" : "" });
  let [sorted, first, scope] = [rows, 0, null];

  const filter = html("input", { type: "search", placeholder: `Filter the ${noun}s`, ariaLabel: `Filter the ${noun}s` });
  const [count, body] = [html("output"), html("tbody")];
  const [back, onward] = ["‹ Previous", "Next ›"].map((text) => html("button", { className: "screen-only" }, text));
  const widen = html("button", { className: "screen-only", onclick: () => showOnMap(null, null, null) }, "Whole territory");
  const bar = html("div", { className: "listing-bar" }, html("span", { className: "screen-only" }, filter), count, widen, back, onward);
  const heads = headings.map((heading, column) =>
    html("th", { scope: "col", ...classOf(column) }, html("button", { title: "Sort", onclick: () => sortBy(column) }, heading.replace(/^>/, ""))),
  );

  function sortBy(column) {
    const sign = heads[column].ariaSort === "ascending" ? -1 : 1;
    for (const head of heads) head.ariaSort = null;
    heads[column].ariaSort = sign > 0 ? "ascending" : "descending";
    const compare = isFigure[column] ? (a, b) => Math.sign(figureOf(a) - figureOf(b)) : byName;
    sorted = rows.toSorted(([a], [b]) => sign * compare(a[column], b[column]));
    show(0);
  }

  function tableRow([cells, district, element, time]) {
    const onclick = () => showOnMap(district, element, time);
    const link = district !== null || element !== null ? html("a", { href: "#timeline", onclick }, "Map") : "";
    const last = isPlaced ? [html("td", { className: "screen-only" }, link)] : [];
    return html("tr", {}, ...cells.map((cell, column) => html("td", classOf(column), cell)), ...last);
  }

  function show(from, most = PAGE_ROWS) {
    const words = filter.value.toLowerCase().split(/\s+/).filter(Boolean);
    const within = isPlaced ? scope : null;
    const kept = sorted
      .filter(([, district]) => !within || within.related.has(district))
      .filter(([cells]) => words.every((word) => cells.some((cell) => cell.toLowerCase().includes(word))));
    const shown = kept.slice((first = from), from + most);
    body.replaceChildren(...shown.map(tableRow));
    const total = `${kept.length.toLocaleString("en")} ${noun}${kept.length === 1 ? "" : "s"}`;
    const part = shown.length < kept.length ? `${from + 1} to ${from + shown.length} of ` : "";
    count.textContent = `${part}${total}${within ? ` for ${within.title}` : ""}`;
    [back.disabled, onward.disabled] = [from === 0, from + most >= kept.length];
    filter.hidden = back.hidden = onward.hidden = rows.length <= PAGE_ROWS;
    widen.hidden = !within;
    bar.style.display = filter.hidden && !within ? "none" : "";
  }

  filter.oninput = () => show(0);
  back.onclick = () => show(first - PAGE_ROWS);
  onward.onclick = () => show(first + PAGE_ROWS);
  document.addEventListener("scope-chosen", ({ detail }) => {
    scope = detail;
    show(0);
  });
  addEventListener("beforeprint", () => show(0, PRINTED_ROWS));
  addEventListener("afterprint", () => show(0));
  const head = html("tr", {}, ...heads, ...(isPlaced ? [html("th", { className: "screen-only" })] : []));
  place.append(bar, html("div", { className: "scroll" }, html("table", {}, html("thead", {}, head), body)));
  show(0);
}

document.querySelectorAll(".listing").forEach(makeListing);
