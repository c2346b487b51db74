// The one contour plot: any output over any two numeric factors, with the others as the profiler has them.
"use strict";

(() => {
  const plot = document.querySelector("#contour .plot");
  if (!plot) return;
  const PAUSE = 150; // milliseconds for which the sliders must rest, since Plotly takes several frames

  const { saved, outputs, rules, short } = profiler;
  const { factors } = saved;
  const first = plots.figureOf(plot);
  const [steps, tried] = [first.data[0].x.length, metamodels.unpacked(saved.tried)];
  const numeric = saved.order.filter((j) => factors[j].coding);
  let timer;

  function menu(options, chosen) {
    const made = element("select", {}, ...options.map(([value, text]) => element("option", { value }, text)));
    made.value = chosen;
    return made;
  }
  const shown = menu(outputs.map((output, i) => [i, output.name]), 0);
  const menus = saved.contour.map((j) => menu(numeric.map((each) => [each, factors[each].name]), j));
  let axes = saved.contour;

  function axisOf(factor, given) {
    const { title, dtick, tickformat, nticks, minorloglabels, ...style } = given;
    const ends = [factor.low, factor.high];
    return {
      ...style,
      title: { text: plots.escaped(factor.name) + (factor.log ? " (log scale)" : "") },
      type: factor.log ? "log" : "linear",
      range: factor.log ? ends.map(Math.log10) : ends,
      ...(factor.log ? { tickformat: ",~g", nticks: 5, minorloglabels: "complete" } : {}),
      ...(factor.integer && !factor.log && factor.high - factor.low < 8 ? { dtick: 1 } : {}),
    };
  }

  function redraw() {
    const [[i, j], setting, output] = [axes, profiler.setting(), outputs[shown.value]];
    const [x, y] = axes.map((k) => Array.from({ length: steps }, (_, n) => profiler.valueAt(factors[k], n / (steps - 1))));
    const moving = [...new Set(axes.flatMap((k) => factors[k].makingUp))].filter((k) => !axes.includes(k));
    const z = y.map((up) =>
      x.map((across) => {
        const at = rules.kept(setting.with(i, across).with(j, up), moving);
        const mean = rules.broken(at).length ? NaN : output.surface.mean(at);
        return Number.isFinite(mean) ? mean : null;
      }),
    );
    const column = (k) => Array.from(tried.filter((_, cell) => cell % factors.length === k));
    const [surface, points, here] = first.data;
    const isBlank = z.flat().every((value) => value === null);
    const data = [{ ...points, x: column(i), y: column(j) }, { ...here, x: [setting[i]], y: [setting[j]], cliponaxis: true }];
    const layout = { ...first.layout, xaxis: axisOf(factors[i], first.layout.xaxis), yaxis: axisOf(factors[j], first.layout.yaxis) };
    const held = saved.order
      .filter((k) => !axes.includes(k) && !moving.includes(k))
      .map((k) => `${factors[k].name}=${factors[k].levels[setting[k]] ?? short(setting[k], 6)}`);
    const title = `${output.name} over ${factors[i].name} and ${factors[j].name}`;
    plot.setAttribute("aria-label", title);
    plot.parentNode.querySelector("h3").textContent = title;
    plot.parentNode.querySelector("figcaption").textContent = [
      output.valid === false ? "The prediction of a metamodel that is not valid." : "The metamodel's prediction.",
      saved.rules.length && "It is blank where a constraint is broken.",
      held.length && `Held at ${held.join(", ")}.`,
      moving.length && `The constraints are kept by ${moving.map((k) => factors[k].name).join(", ")}.`,
    ].filter(Boolean).join(" ");
    plots.replace(plot, { data: isBlank ? data : [{ ...surface, x, y, z }, ...data], layout });
  }

  menus.forEach((own, side) =>
    own.addEventListener("change", () => {
      const chosen = Number(own.value);
      axes = chosen === axes[1 - side] ? axes.toReversed() : axes.with(side, chosen);
      menus.forEach((each, k) => (each.value = axes[k]));
      redraw();
    }),
  );
  shown.addEventListener("change", redraw);
  profiler.onChange(() => {
    clearTimeout(timer);
    timer = setTimeout(redraw, PAUSE);
  });
  const choices = [["Across", menus[0]], ["Up", menus[1]], ...(outputs.length > 1 ? [["Output", shown]] : [])];
  plot.parentNode.querySelector("h3").after(element("div", { class: "choices" }, ...choices.map(([name, own]) => element("label", {}, `${name} `, own))));
})();
