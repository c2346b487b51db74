// Reloads the page of a study that is running or may be resumed, and says so if a running one has died.
"use strict";

const renewal = (() => {
  const SILENCE = 45_000; // milliseconds. A live study touches its report at least every ten seconds.
  const PAUSE = 3000; // milliseconds after the reader's last move, before which the page stays
  const { status, renews, written } = document.body.dataset;
  const isRunning = status === "running";
  const kept = history.state; // a reload leaves the history's entry
  history.replaceState(null, "");

  /** The file's time, and since when it has stood. A change seen here counts whatever the file server's clock says. */
  function heartbeat() {
    const time = new Date(document.lastModified).getTime();
    if (!kept?.beat) return { time, since: Math.min(time, Date.now()) };
    return { time, since: kept.beat.time === time ? kept.beat.since : Date.now() };
  }

  function span(milliseconds) {
    const minutes = Math.floor(milliseconds / 60_000);
    return minutes < 1 ? "less than a minute" : minutes < 120 ? `${minutes} min` : `${Math.round(minutes / 60)} h`;
  }

  function tell(beat) {
    const hasStopped = Date.now() - beat.since > SILENCE;
    const age = `These figures were written ${span(Date.now() - 1000 * written)} ago.`;
    document.getElementById("age").textContent = hasStopped ? age : `${age} This page renews itself.`;
    if (!hasStopped) return;
    for (const each of document.querySelectorAll("[data-if-stopped]")) each.textContent = each.dataset.ifStopped;
  }

  /** `choices` gives what the reader would lose by a reload. This gives back those of the last one. */
  function start(choices) {
    const beat = heartbeat();
    if (isRunning) tell(beat);
    // A resume rewrites only the report in the store.
    if (!renews || !(isRunning || location.pathname.endsWith("/report.html"))) return kept;
    let due = Date.now() + 1000 * renews;
    const putOff = () => (due = Math.max(due, Date.now() + PAUSE));
    for (const kind of ["input", "keydown", "pointerdown", "scroll"]) addEventListener(kind, putOff, { passive: true });
    const timer = setInterval(() => {
      const isWanted = isRunning || (!document.hidden && getSelection().isCollapsed);
      if (Date.now() < due || !isWanted || document.body.classList.contains("printing")) return;
      clearInterval(timer);
      history.replaceState({ ...choices(), beat }, "");
      location.reload();
    }, 500);
    return kept;
  }

  return { start };
})();
