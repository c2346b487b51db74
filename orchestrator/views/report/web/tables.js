// Tables that sort by any column, start short, and turn into cards where their columns do not fit.
"use strict";

const tables = (() => {
  const FIRST_ROWS = 12;
  const NUMBER = /^[-+]?\d[\d,]*(\.\d+)?(e[-+]?\d+)?(?=$|[\s%])/;
  const words = new Intl.Collator(undefined, { numeric: true });
  const every = [...document.querySelectorAll("table")];

  const numberIn = (text) => Number(text.trim().match(NUMBER)?.[0].replaceAll(",", ""));

  /** Cells without a number come last, whichever way the numbers go. */
  function compare(one, other, sign) {
    const [a, b] = [numberIn(one), numberIn(other)];
    if (Number.isNaN(a) !== Number.isNaN(b)) return Number.isNaN(a) ? 1 : -1;
    return sign * (Number.isNaN(a) ? words.compare(one, other) : a - b);
  }

  function prepare(table) {
    const heads = [...table.tHead.rows[0].cells];
    const body = table.tBodies[0];
    const count = body.rows.length;
    let shown = count > FIRST_ROWS + 3 ? FIRST_ROWS : count;
    const show = () => [...body.rows].forEach((row, i) => (row.hidden = i >= shown));

    heads.forEach((head, j) => {
      for (const cell of [head, ...[...body.rows].map((row) => row.cells[j])]) {
        cell.dataset.name = head.textContent;
        cell.classList.toggle("wide", cell.textContent.length > 30);
        cell.classList.toggle("number", j >= Number(table.dataset.labels));
      }
      if (count < 2) return;
      head.replaceChildren(element("button", {}, ...head.textContent.split(/(?<=[_.])/).flatMap((piece) => [piece, element("wbr")])));
      head.addEventListener("click", () => {
        const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
        heads.forEach((each) => each.removeAttribute("aria-sort"));
        head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
        body.append(...[...body.rows].sort((a, b) => compare(a.cells[j].textContent, b.cells[j].textContent, sign)));
        show();
        fit(table);
      });
    });
    if (shown < count) {
      const button = element("button", { class: "more" }, "Show all");
      const note = element("p", { class: "quiet" }, `These are ${shown} of ${count} rows. `, button);
      table.after(note);
      button.addEventListener("click", () => {
        shown = count;
        note.remove();
        show();
        fit(table);
      });
    }
    show();
  }

  /** Whether sentences are left a column too narrow to read. */
  const isSqueezed = (table) =>
    [...table.querySelectorAll("tr:not([hidden]) td:last-child")].some((cell) => cell.textContent.length > 40 && cell.offsetWidth < 230);

  function fit(table) {
    const room = table.parentNode.clientWidth;
    for (const form of room ? ["", "tight", "stacked"] : []) {
      table.className = form;
      if (table.offsetWidth <= room && !isSqueezed(table)) break;
    }
  }

  every.forEach(prepare);
  return { fitVisible: () => every.filter((table) => table.checkVisibility?.() !== false).forEach(fit) };
})();
