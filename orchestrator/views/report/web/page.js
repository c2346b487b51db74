// The contents, the tabs, printing, and what the reader has chosen.
"use strict";

(() => {
  const PRINTED = ["warnings", "failures", "numbers", "repeat"]; // even when they are folded

  const parts = [...document.querySelectorAll("details")];
  const contents = document.querySelector("nav");
  let chosen = null; // the output whose tab is shown, wherever it has one

  async function arrange() {
    delete document.body.dataset.drawn;
    document.documentElement.style.setProperty("--contents", `${contents.offsetHeight}px`);
    tables.fitVisible();
    profiler?.fit();
    await plots.drawVisible();
    document.body.dataset.drawn = document.documentElement.clientWidth;
  }

  function choose(name) {
    chosen = name;
    for (const part of parts) {
      const tabs = [...part.querySelectorAll("[role=tab]")];
      const shown = tabs.find((tab) => tab.textContent === name) ?? tabs.find((tab) => tab.ariaSelected === "true") ?? tabs[0];
      tabs.forEach((tab, i) => {
        tab.setAttribute("aria-selected", tab === shown);
        part.querySelectorAll(".panel")[i].hidden = tab !== shown;
      });
    }
  }

  function markPlace() {
    const here = parts.findLast((part) => part.getBoundingClientRect().top < contents.offsetHeight + 40);
    for (const link of contents.children) link.toggleAttribute("aria-current", link.hash === `#${here?.id ?? "answer"}`);
  }

  const switches = () => [...document.querySelectorAll("input[type=checkbox], .choices select")];
  const stateOf = (each) => (each.type === "checkbox" ? "checked" : "value");

  /** The field that has the focus. One for numbers gives a half-typed "-" or "1e" only as a selection. */
  function typing() {
    const field = document.activeElement;
    if (!field.matches("input[type=number]")) return null;
    field.select();
    return { id: field.id, text: field.value || String(getSelection()) };
  }

  /** As if typed, so that Enter or leaving the field then applies it. */
  function retype({ id, text }) {
    const field = document.getElementById(id);
    if (!field) return;
    field.focus({ preventScroll: true });
    field.select();
    document.execCommand(text ? "insertText" : "delete", false, text);
  }

  const choices = () => ({
    open: Object.fromEntries(parts.map((part) => [part.id, part.open])),
    chosen,
    scroll: scrollY,
    setting: profiler?.setting(),
    switches: switches().map((each) => each[stateOf(each)]),
    tables: tables.choices(),
    typing: typing(),
  });

  function restore(kept) {
    tables.restore(kept.tables ?? []);
    if (profiler && kept.setting?.length === profiler.setting().length) profiler.go(kept.setting);
    if (kept.switches?.length !== switches().length) return;
    switches().forEach((each, i) => {
      if (each[stateOf(each)] === kept.switches[i]) return;
      each[stateOf(each)] = kept.switches[i];
      each.dispatchEvent(new Event("change"));
    });
  }

  for (const tab of document.querySelectorAll("[role=tab]")) {
    tab.addEventListener("click", () => {
      const before = tab.getBoundingClientRect().top;
      choose(tab.textContent);
      arrange();
      scrollBy(0, tab.getBoundingClientRect().top - before);
    });
  }
  for (const link of contents.children) {
    link.addEventListener("click", () => {
      document.querySelector(`details${link.hash}`)?.setAttribute("open", "");
      arrange();
    });
  }
  parts.forEach((part) => part.addEventListener("toggle", arrange));
  addEventListener("resize", arrange);
  addEventListener("scroll", markPlace, { passive: true });

  let folded = [];
  addEventListener("beforeprint", () => {
    folded = parts.filter((part) => !part.open && PRINTED.includes(part.id));
    folded.forEach((part) => (part.open = true));
    document.body.classList.add("printing");
    profiler?.finish();
    arrange();
  });
  addEventListener("afterprint", () => {
    folded.forEach((part) => (part.open = false));
    document.body.classList.remove("printing");
    arrange();
  });

  const kept = renewal.start(choices);
  for (const part of parts) part.open = kept?.open[part.id] ?? (part.open || location.hash === `#${part.id}`);
  choose(kept?.chosen);
  if (kept) restore(kept);
  arrange();
  if (kept?.typing) retype(kept.typing);
  if (kept) scrollTo(0, kept.scroll);
  markPlace();
})();
