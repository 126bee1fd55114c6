
// Search and sort the table of regions, and show the one chosen.

const byId = (id) => document.getElementById(id);
const FIRST_ROWS = 10, MORE_ROWS = 100;

/** Text without case or accents, so that "dona" finds Doña Ana. */
const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().trim();

function startFinder(data) {
  const table = byId("table"), body = table.tBodies[0], headings = [...table.tHead.rows[0].cells];
  const regions = [...body.rows].map((row) => {
    const place = Number(row.dataset.k), name = row.querySelector("button").textContent;
    row.hidden = false;
    return { row, place, name, label: data.labels[place], text: folded(row.cells[0].textContent) };
  });
  let matches = regions, limit = FIRST_ROWS, chosen = null;

  function list() {
    const query = folded(byId("search").value), words = query.split(/[\s,]+/);
    const named = (region) => [region.name, region.label].some((text) => folded(text) === query);
    matches = regions.filter((region) => words.every((word) => region.text.includes(word)));
    if (query) matches = [...matches.filter(named), ...matches.filter((region) => !named(region))];
    body.replaceChildren(...matches.slice(0, limit).map((region) => region.row));
    byId("more").hidden = matches.length <= limit;
    const shown = matches.length > limit ? `${exact(limit)} of ` : "";
    const count = `${exact(matches.length)} ${query ? "matching " : ""}region${matches.length > 1 ? "s" : ""}`;
    byId("found").textContent = matches.length
      ? `Showing ${shown}${count}. Choose one to see its charts below.`
      : "No region matches.";
  }

  function show(region) {
    chosen?.row.removeAttribute("aria-current");
    chosen = region;
    region.row.setAttribute("aria-current", "true");
    byId("region").hidden = false;
    byId("name").textContent = region.name + (region.name === region.label ? "" : ` (${region.label})`);
    const figure = (cell, k) =>
      html("div", {}, html("dt", {}, headings[k + 1].textContent), html("dd", {}, cell.textContent));
    byId("figures").replaceChildren(...[...region.row.cells].slice(1).map(figure));
    drawRegion(byId("charts"), data, region.place, region.name);
  }

  function visit(region) {
    show(region);
    history.replaceState(null, "", `#region=${encodeURIComponent(region.label)}`);
    byId("region").focus({ preventScroll: true });
    byId("region").scrollIntoView({ block: "nearest" });
  }

  function sort(column) {
    const before = headings[column].getAttribute("aria-sort");
    const rising = before ? before === "descending" : column === 0, sign = rising ? 1 : -1;
    headings.forEach((heading) => heading.removeAttribute("aria-sort"));
    headings[column].setAttribute("aria-sort", rising ? "ascending" : "descending");
    const { compare } = new Intl.Collator("en", { numeric: true }), ranks = data.ranks[column - 1];
    regions.sort(column === 0
      ? (a, b) => sign * compare(a.name, b.name)
      : (a, b) => (ranks[a.place] < 0) - (ranks[b.place] < 0) || sign * (ranks[a.place] - ranks[b.place]));
    list();
  }

  function followLink() {
    const label = new URLSearchParams(location.hash.slice(1)).get("region");
    const region = regions.find((each) => each.label === label);
    if (region) visit(region);
  }

  headings.forEach((heading, column) =>
    heading.querySelector("button")?.addEventListener("click", () => sort(column)));
  body.addEventListener("click", ({ target }) => {
    const region = matches.find(({ row }) => row.contains(target));
    if (region) visit(region);
  });
  byId("search").addEventListener("input", () => {
    limit = FIRST_ROWS;
    list();
    if (matches.length) show(matches[0]);
  });
  byId("search").addEventListener("keydown", ({ key }) => {
    if (key === "Enter" && matches.length) visit(matches[0]);
  });
  byId("more").addEventListener("click", () => {
    limit += MORE_ROWS;
    list();
  });
  let width = innerWidth;
  addEventListener("resize", () => {
    if (innerWidth !== width) show(chosen);
    width = innerWidth;
  });
  addEventListener("hashchange", followLink);
  list();
  show(regions[0]);
  followLink();
}

if (byId("data")) startFinder(JSON.parse(byId("data").textContent));

addEventListener("beforeprint", () =>
  document.querySelectorAll("#assumptions details").forEach((details) => (details.open = true)));
