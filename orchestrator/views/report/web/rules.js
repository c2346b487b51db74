// The constraints on factors: which a setting breaks, and how other factors move to keep an equality.
"use strict";

function rulesOf(saved, factors) {
  const ROUND_OFF = 1e-13; // of the size of a rule's terms, as in study/rules/rule.py
  const STEPS = 30; // of Newton's method

  /** The size of the terms that make a formula's value. */
  function sizeOf(node) {
    if (!["add", "subtract", "multiply"].includes(node?.[0])) {
      const value = metamodels.formula(node);
      return (x) => Math.abs(value(x));
    }
    const [one, other] = node.slice(1).map(sizeOf);
    return node[0] === "multiply" ? (x) => one(x) * other(x) : (x) => one(x) + other(x);
  }

  const rules = saved.map(({ text, relation, sides }) => {
    const [[left, right], size] = [sides.map(metamodels.formula), sizeOf(["add", ...sides])];
    const excess = (x) => (relation.startsWith(">") ? -1 : 1) * (left(x) - right(x));
    function holds(x) {
      const slack = Number.isFinite(size(x)) ? ROUND_OFF * size(x) : 0;
      if (relation === "==") return Math.abs(excess(x)) <= slack;
      return relation.endsWith("=") ? excess(x) <= slack : excess(x) < -slack;
    }
    return { text, excess, holds, isEquality: relation === "==" };
  });
  const equalities = rules.filter((rule) => rule.isEquality);
  const numbers = (x) => x.map((value, j) => (factors[j].coding ? value : factors[j].numbers[value]));

  function broken(x) {
    const at = rules.length && numbers(x);
    return rules.filter((rule) => !rule.holds(at)).map((rule) => rule.text);
  }

  /** The shortest step that meets all the equalities' tangents, in units of the factors' ranges. */
  function step(at, free, spans) {
    const [move, done] = [free.map(() => 0), []];
    const along = (a, b) => a.reduce((sum, each, i) => sum + each * b[i], 0);
    for (const rule of equalities) {
      const excess = rule.excess(at);
      const slopes = free.map((j, i) => (rule.excess(at.with(j, at[j] + 1e-6 * spans[i])) - excess) / 1e-6);
      const own = done.reduce((rest, unit) => rest.map((each, i) => each - along(rest, unit) * unit[i]), slopes);
      const length = Math.hypot(...own);
      if (!(length > 1e-7 * Math.hypot(...slopes))) continue;
      const [unit, distance] = [own.map((each) => each / length), -(excess + along(slopes, move)) / length];
      unit.forEach((each, i) => (move[i] += distance * each));
      done.push(unit);
    }
    return move;
  }

  /** The setting with the `free` factors moved, within their ranges, to meet the equalities if they can. */
  function kept(x, free) {
    if (!free.length) return x;
    const at = numbers(x);
    let moving = free;
    for (let i = 0; i < STEPS && moving.length && !equalities.every((rule) => rule.holds(at)); i++) {
      const spans = moving.map((j) => factors[j].high - factors[j].low);
      const move = step(at, moving, spans);
      moving = moving.filter((j, k) => {
        const wanted = at[j] + move[k] * spans[k];
        at[j] = Math.min(Math.max(wanted, factors[j].low), factors[j].high);
        return at[j] === wanted;
      });
    }
    return x.map((value, j) => (free.includes(j) ? at[j] : value));
  }

  /** As `kept`, with whole numbers whole: each in turn is rounded, and the rest make up for that too. */
  function settled(x, free) {
    const [whole, found] = [free.find((j) => factors[j].integer), kept(x, free)];
    return whole === undefined ? found : settled(found.with(whole, Math.round(found[whole])), free.filter((j) => j !== whole));
  }

  return { broken, kept, settled };
}
