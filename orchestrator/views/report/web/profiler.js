// A slider or a menu for each factor, with every output's prediction and each factor's curve following.
"use strict";

const profiler = (() => {
  const source = document.getElementById("metamodels");
  if (!source) return null;
  const STEPS = 25; // of a curve
  const NOTCHES = 1000; // of a slider
  const KEPT_SHARE = 0.5; // of a scale, which the curves must fill for it to stay
  const BUDGET = 7; // milliseconds of a frame for the curves; what is left over is drawn in the next

  const saved = JSON.parse(source.textContent);
  const { factors, order } = saved;
  const rules = rulesOf(saved.rules, factors);
  const outputs = saved.outputs.map((each, i) => ({
    ...each,
    surface: metamodels.surface(each, factors),
    isDrawn: i < (order.length > 8 ? 1 : 2),
  }));
  const listeners = [];
  let setting = saved.start;
  let pending = null; // the curves that are still to be drawn

  const short = (value, digits = 4) => String(Number(value.toPrecision(digits)));
  const isOutside = (factor, value) => Boolean(factor.coding) && !(factor.low <= value && value <= factor.high);

  /** From 0 at the factor's low to 1 at its high; levels get equal shares. */
  const shareOf = (factor, value) =>
    factor.coding ? (metamodels.coded(factor, value) + 1) / 2 : (value + 0.5) / factor.levels.length;

  function valueAt(factor, share) {
    if (share <= 0 || share >= 1) return share <= 0 ? factor.low : factor.high;
    const value = factor.coding[0] + factor.coding[1] * (2 * share - 1);
    return factor.log ? Math.exp(value) : value;
  }

  /** A slider's value, with no more digits than tell its notches apart. */
  function notch(factor, position) {
    const value = valueAt(factor, position / NOTCHES);
    if (factor.integer) return Math.round(value);
    if (position <= 0 || position >= NOTCHES) return value;
    const unit = 10 ** Math.floor(Math.log10(valueAt(factor, (position + 1) / NOTCHES) - value));
    return Number(short(Math.round(value / unit) * unit, 14));
  }

  /** The estimate and its ends, rounded to the second digit of the longer side. */
  function interval([mean, low, high]) {
    if (!Number.isFinite(mean)) return "no value here";
    if (!Number.isFinite(low + high)) return `${short(mean)} (no interval)`;
    const half = Math.max(high - mean, mean - low);
    if (half <= 1e-10 * Math.abs(mean)) return short(mean, 6);
    const places = Math.max(0, 1 - Math.floor(Math.log10(half)));
    const shown = (value) =>
      places > 8 || Math.abs(value) >= 1e12
        ? short(value, 6)
        : value.toLocaleString("en-US", { minimumFractionDigits: places, maximumFractionDigits: places, signDisplay: "negative" });
    return `${shown(mean)} (${shown(low)} to ${shown(high)})`;
  }

  function button(text, title, action) {
    const made = element("button", { title }, text);
    made.addEventListener("click", action);
    return made;
  }

  function readoutOf(output) {
    const box = element("input", { type: "checkbox", title: "Draw its curves" });
    box.checked = output.isDrawn;
    box.addEventListener("change", () => {
      output.isDrawn = box.checked;
      refresh();
    });
    const jumps = output.extremes.map((at, i) => {
      const word = ["lowest", "highest"][i];
      return button(word, `Go to where ${output.name} is predicted to be ${word}`, () => go(at));
    });
    const doubt = { false: "Metamodel not valid", null: "Metamodel not validated" }[output.valid];
    const notes = [doubt && element("div", { class: "flag" }, doubt)];
    if ((output.polynomial ?? output.universalKriging)?.isTooLarge) notes.push(element("div", { class: "quiet" }, "Its interval is too large for this page; predict gives it."));
    output.shown = element("output");
    const name = element("label", {}, ...(outputs.length > 1 ? [box, " "] : []), output.name);
    return element("div", {}, name, ...jumps, output.shown, ...notes.filter(Boolean));
  }

  function traceOf(output) {
    const paths = Object.fromEntries(["band", "broken", "mean", "here"].map((part) => [part, element("path", { class: part })]));
    const drawing = element("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": true }, ...Object.values(paths));
    const title = element("span");
    const head = element("div", { class: "of" }, element("span", {}, `↑ ${output.name}`), title);
    return { output, paths, title, box: element("div", {}, head, drawing) };
  }

  function cardOf(j) {
    const factor = factors[j];
    const card = { j, factor, traces: outputs.map(traceOf) };
    const controls = [];
    if (factor.coding) {
      const isStepped = factor.integer && !factor.log;
      const ends = isStepped ? { min: factor.low, max: factor.high } : { min: 0, max: NOTCHES };
      const slider = element("input", { type: "range", "aria-label": factor.name, ...ends });
      card.field = element("input", { type: "number", step: "any", id: `factor-${j}` });
      slider.addEventListener("input", () => move(j, isStepped ? slider.valueAsNumber : notch(factor, slider.valueAsNumber)));
      card.field.addEventListener("change", () => {
        const value = card.field.valueAsNumber;
        move(j, Number.isFinite(value) && !(factor.log && value <= 0) ? value : setting[j]);
      });
      card.slide = (value) => (slider.value = isStepped ? value : Math.round(NOTCHES * shareOf(factor, value)));
      const labels = [short(factor.low, 6), ...(factor.log ? ["log scale"] : []), short(factor.high, 6)];
      controls.push(slider, element("div", { class: "ends" }, ...labels.map((text) => element("span", {}, text))));
      const count = factor.integer ? Math.min(STEPS, factor.high - factor.low + 1) : STEPS;
      const isWhole = isStepped && count < STEPS;
      card.values = Array.from({ length: count }, (_, i) => (isWhole ? factor.low + i : valueAt(factor, i / (count - 1))));
    } else {
      card.field = element("select", { id: `factor-${j}` }, ...factor.levels.map((level, i) => element("option", { value: i }, level)));
      card.field.addEventListener("input", () => move(j, Number(card.field.value)));
      controls.push(element("div", { class: "ends" }, "levels, as in the menu"));
      card.values = [...factor.levels.keys()];
    }
    const name = element("label", { for: `factor-${j}` }, factor.name);
    card.box = element("div", { class: "factor" }, name, ...card.traces.map((trace) => trace.box), ...controls, card.field);
    return card;
  }

  /** All of an output's curves share one scale, so a steeper one is a larger effect. It stays while it serves. */
  function rescale(output, values) {
    const known = [...values, ...output.now].filter(Number.isFinite);
    const [least, most] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 0];
    let [low, high] = [Math.min(least, output.low ?? least), Math.max(most, output.high ?? most)];
    if (most - least < KEPT_SHARE * (high - low)) [low, high] = [least, most];
    const span = high - low;
    const height = (value) => (span > 1e-12 * Math.abs(high) ? 92 - (84 * (value - low)) / span : 50);
    Object.assign(output, { low, high, height: (value) => Math.min(Math.max(height(value), -1e3), 1e3).toFixed(1) });
  }

  /** Runs of neighbours, as lists of positions. A level stands alone. */
  function runsOf(card, isIn) {
    const runs = [[]];
    card.values.forEach((_, i) => {
      if (!isIn(i) || !card.factor.coding) runs.push([]);
      if (isIn(i)) runs.at(-1).push(i);
    });
    return runs.filter((run) => run.length);
  }

  function corners(card, run, height) {
    const across = (i) => 100 * shareOf(card.factor, card.values[i]);
    const half = card.factor.coding ? 0.5 : 30 / card.values.length;
    const places = run.length > 1 ? run.map((i) => [across(i), i]) : [-half, half].map((side) => [across(run[0]) + side, run[0]]);
    return places.map(([x, i]) => `${x.toFixed(1)} ${height(i)}`);
  }

  /** The means come first, since Kriging's bands take far longer. */
  function* curves() {
    const found = [];
    for (const card of cards) {
      const line = card.values.map((value) => rules.kept(setting.with(card.j, value), card.factor.makingUp));
      const isAllowed = line.map((at) => !rules.broken(at).length);
      for (const trace of card.traces.filter((each) => each.output.isDrawn)) {
        found.push({ ...trace, card, line, isAllowed, means: line.map(trace.output.surface.mean) });
      }
      yield;
    }
    for (const output of outputs) {
      const own = found.filter((each) => each.output === output);
      rescale(output, own.flatMap(({ means, isAllowed }) => means.filter((_, i) => isAllowed[i])));
    }
    found.forEach(drawMeans);
    for (const { card, output, line, isAllowed, paths } of found) {
      const ends = [];
      for (const at of line) {
        ends.push(ends.length ? output.surface.near(at) : output.surface.at(at));
        yield;
      }
      const side = (run, end) => corners(card, run, (i) => output.height(ends[i][end]));
      const runs = runsOf(card, (i) => isAllowed[i] && Number.isFinite(ends[i][1] + ends[i][2]));
      paths.band.setAttribute("d", runs.map((run) => `M${[...side(run, 1), ...side(run, 2).reverse()].join("L")}Z`).join(""));
    }
  }

  function drawMeans({ card, output, means, isAllowed, paths, title }) {
    const path = (isIn) =>
      runsOf(card, (i) => isIn(i) && Number.isFinite(means[i]))
        .map((run) => `M${corners(card, run, (i) => output.height(means[i])).join("L")}`)
        .join("");
    paths.mean.setAttribute("d", path((i) => isAllowed[i]));
    paths.broken.setAttribute("d", isAllowed.every(Boolean) ? "" : path(() => true));
    paths.band.setAttribute("d", "");
    const level = Number.isFinite(output.now[0]) ? `M0 ${output.height(output.now[0])}h100` : "";
    paths.here.setAttribute("d", `M${(100 * shareOf(card.factor, setting[card.j])).toFixed(1)} 0v100${level}`);
    const range = `${short(output.low, 3)} to ${short(output.high, 3)}`;
    if (title.textContent !== range) title.textContent = range;
  }

  function work(budget) {
    const end = performance.now() + budget;
    while (pending && performance.now() < end) if (pending.next().done) pending = null;
    board.setAttribute("aria-busy", Boolean(pending));
  }

  function frame() {
    work(BUDGET);
    if (pending) requestAnimationFrame(frame);
  }

  function showFlags() {
    const outside = factors.filter((factor, j) => isOutside(factor, setting[j])).map((factor) => factor.name);
    const broken = rules.broken(setting);
    const doubts = [
      outside.length && `Extrapolated: outside the range of ${outside.join(", ")}.`,
      broken.length && `This setting breaks ${broken.join(" and ")}, so it is extrapolated.`,
    ].filter(Boolean);
    flags.className = doubts.length ? "flag" : "quiet";
    flags.textContent = doubts.join(" ") || `Inside the ranges${saved.rules.length ? " and constraints" : ""}.`;
  }

  function refresh() {
    for (const output of outputs) {
      output.now = output.surface.at(setting);
      output.shown.textContent = interval(output.now);
      output.shown.title = output.now.map((value) => short(value, 9)).join(", ");
    }
    showFlags();
    for (const card of cards) {
      card.field.value = short(setting[card.j], 12);
      card.slide?.(setting[card.j]);
      card.box.classList.toggle("outside", isOutside(card.factor, setting[card.j]));
      for (const { output, box } of card.traces) box.hidden = !output.isDrawn;
    }
    if (!pending) requestAnimationFrame(frame);
    pending = curves();
    board.setAttribute("aria-busy", true);
    listeners.forEach((listener) => listener());
  }

  function go(values) {
    setting = values;
    refresh();
  }

  const move = (j, value) => go(rules.settled(setting.with(j, value), factors[j].makingUp));

  const [readout, board] = ["readout", "factors"].map((id) => document.getElementById(id));
  const flags = element("p", { id: "flags", role: "status" });
  const cards = order.map(cardOf);
  readout.append(element("div", { class: "predictions" }, ...outputs.map(readoutOf)), flags);
  if (saved.leftOut) readout.append(element("p", { class: "quiet" }, `The page has no room for ${saved.leftOut} more; predict gives them.`));
  board.classList.toggle("few", cards.length < 4);
  board.append(...cards.map((card) => card.box));
  if (saved.rules.length) {
    const kept = factors.some((factor) => factor.makingUp.length) ? " Other factors move along to keep an equality." : "";
    board.after(element("p", { class: "quiet" }, `A curve is dotted where a constraint is broken.${kept}`));
  }
  refresh();
  work(10 * BUDGET);

  return {
    saved, outputs, rules, go, valueAt, short,
    setting: () => setting,
    onChange: (listener) => listeners.push(listener),
    finish: () => work(Infinity),
    fit: () => readout.classList.toggle("is-tall", readout.offsetHeight > innerHeight / 3),
  };
})();
