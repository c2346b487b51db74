// The contents, the tabs, printing, and the renewal of a running study's page.
"use strict";

(() => {
  const RENEWAL = 15; // seconds between looks at a running study's file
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

  /** What the reader had open, and where, is kept in the history's entry, which a reload leaves. */
  function renew() {
    if (Date.now() - lastTouched < 3000 || document.activeElement.matches("input[type=number]")) return;
    const open = Object.fromEntries(parts.map((part) => [part.id, part.open]));
    history.replaceState({ open, chosen, scroll: scrollY, setting: profiler?.setting() }, "");
    location.reload();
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

  let lastTouched = 0;
  if (document.body.dataset.status === "running") {
    const minutes = Math.floor((Date.now() - new Date(document.lastModified)) / 60_000);
    const age = minutes < 1 ? "less than a minute" : minutes < 120 ? `${minutes} min` : `${Math.round(minutes / 60)} h`;
    const doubt = minutes < 60 ? "" : " If the study was killed, run it again to go on.";
    document.getElementById("age").textContent = `This page was written ${age} ago, and renews itself.${doubt}`;
    for (const kind of ["input", "pointerdown", "scroll"]) addEventListener(kind, () => (lastTouched = Date.now()), { passive: true });
    setInterval(renew, 1000 * RENEWAL);
  }

  const kept = history.state;
  history.replaceState(null, "");
  for (const part of parts) part.open = kept?.open[part.id] ?? (part.open || location.hash === `#${part.id}`);
  choose(kept?.chosen);
  if (profiler && kept?.setting?.length === profiler.setting().length) profiler.go(kept.setting);
  arrange();
  if (kept) scrollTo(0, kept.scroll);
  markPlace();
})();
