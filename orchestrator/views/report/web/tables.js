// Tables that sort by any column, start short, and turn into cards where their columns do not fit.
"use strict";

const tables = (() => {
  const FIRST_ROWS = 12;
  const NUMBER = /^[-+]?\d[\d,]*(\.\d+)?(e[-+]?\d+)?(?=$|[\s%])/;
  const NUMBER_WITHIN = /(?<![\w.])([-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)/;
  const words = new Intl.Collator(undefined, { numeric: true });
  const every = [...document.querySelectorAll("table")];
  const views = new Map(); // by a name that a table keeps when the page is renewed

  const valueOf = (text) => Number(text?.replaceAll(",", ""));
  const hasNoNumber = (text) => !NUMBER.test(text.trim());

  /** Piece by piece: the numbers within a text by their values, and the words between them as words. A setting's "#3: " does not count. */
  function order(one, other) {
    const [a, b] = [one, other].map((text) => text.trim().replace(/^#\d+: /, "").split(NUMBER_WITHIN));
    for (let i = 0; i < Math.min(a.length, b.length); i++) {
      const found = i % 2 ? valueOf(a[i]) - valueOf(b[i]) : words.compare(a[i], b[i]);
      if (found) return found;
    }
    return a.length - b.length;
  }

  /** Cells without a number come last, whichever way the numbers go. */
  const compare = (one, other, sign) => hasNoNumber(one) - hasNoNumber(other) || sign * order(one, other);

  function prepare(table) {
    const heads = [...table.tHead.rows[0].cells];
    const body = table.tBodies[0];
    const count = body.rows.length;
    const chosen = {}; // by the reader: the `column` and `sign` of the order, and whether the table `isWhole`
    const button = element("button", { class: "more" }, "Show all");
    const note = element("p", { class: "quiet" }, `These are ${FIRST_ROWS} of ${count} rows. `, button);

    function change(choice) {
      const { column, sign, isWhole } = Object.assign(chosen, choice);
      const j = heads.findIndex((head) => head.dataset.name === column);
      if (j >= 0) {
        heads.forEach((each) => each.removeAttribute("aria-sort"));
        heads[j].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
        body.append(...[...body.rows].sort((a, b) => compare(a.cells[j].textContent, b.cells[j].textContent, sign)));
      }
      const isCut = count > FIRST_ROWS + 3 && !isWhole;
      [...body.rows].forEach((row, i) => (row.hidden = isCut && i >= FIRST_ROWS));
      if (isCut) table.after(note);
      else note.remove();
    }

    heads.forEach((head, j) => {
      for (const cell of [head, ...[...body.rows].map((row) => row.cells[j])]) {
        cell.dataset.name = head.textContent;
        cell.classList.toggle("wide", cell.textContent.length > 30);
        cell.classList.toggle("number", j >= Number(table.dataset.labels));
      }
      if (count < 2) return;
      head.replaceChildren(element("button", {}, ...head.textContent.split(/(?<=[_.])/).flatMap((piece) => [piece, element("wbr")])));
      head.addEventListener("click", () => {
        change({ column: head.dataset.name, sign: head.getAttribute("aria-sort") === "ascending" ? -1 : 1 });
        fit(table);
      });
    });
    button.addEventListener("click", () => {
      change({ isWhole: true });
      fit(table);
    });
    change({});
    const title = table.parentNode.querySelector("h3")?.textContent.split(/, against| \(/)[0]; // less any figures
    views.set(`${table.closest("details").id} ${title}`, { chosen, change });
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
  return {
    fitVisible: () => every.filter((table) => table.checkVisibility?.() !== false).forEach(fit),
    choices: () => [...views].map(([name, { chosen }]) => [name, chosen]),
    restore: (choices) => choices.forEach(([name, choice]) => views.get(name)?.change(choice)),
  };
})();
