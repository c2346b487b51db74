// Predictions from the saved metamodels. This mirrors record/surfaces/, and a test holds the two together.
// A setting is an array with each factor's value in the user's units; a level is its position.
"use strict";

const metamodels = (() => {
  const JITTER = 1e-10; // as in record/surfaces/kriging_1.py
  const MOST_WEIGHT = 30; // likewise

  const FUNCTIONS = {
    add: (a, b) => a + b, subtract: (a, b) => a - b, multiply: (a, b) => a * b, divide: (a, b) => a / b,
    power: (a, b) => a ** b, negative: (a) => -a, positive: (a) => a, absolute: Math.abs,
    log: Math.log, log2: Math.log2, log10: Math.log10, exp: Math.exp, sqrt: Math.sqrt, sin: Math.sin, cos: Math.cos,
    minimum: Math.min, maximum: Math.max,
  };

  /** A formula, as `Expression.nested` gives it, as a function of a setting. */
  function formula(node) {
    if (typeof node === "number" || node === null) return () => node ?? Infinity;
    const [name, ...rest] = node;
    if (name === "at") return (x) => x[rest[0]];
    const [apply, parts] = [FUNCTIONS[name], rest.map(formula)];
    return parts.length === 2 ? (x) => apply(parts[0](x), parts[1](x)) : (x) => apply(...parts.map((part) => part(x)));
  }

  function unpacked(text, size) {
    const letters = atob(text);
    const bytes = new Uint8Array(letters.length);
    for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
    return size === 4 ? Float64Array.from(new Float32Array(bytes.buffer)) : new Float64Array(bytes.buffer);
  }

  const coded = (factor, value) =>
    factor.coding ? ((factor.log ? Math.log(value) : value) - factor.coding[0]) / factor.coding[1] : value;

  const clip = (value, low, high) => Math.min(Math.max(value, low), high);

  function dot(a, b) {
    let sum = 0;
    for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
    return sum;
  }

  function interpolated(at, xs, ys) {
    if (Number.isNaN(at)) return NaN;
    const i = xs.findIndex((x) => x > at);
    if (i <= 0) return i ? ys.at(-1) : ys[0];
    return ys[i - 1] + ((ys[i] - ys[i - 1]) * (at - xs[i - 1])) / (xs[i] - xs[i - 1]);
  }

  function scaleOf({ name, power, unit, knots, shift = 0 }) {
    const boxCox = (y, p) => (Math.abs(p) < 1e-19 ? Math.log(y) : Math.expm1(p * Math.log(y)) / p);
    return {
      isPositive: name === "log" || name === "box-cox",
      back(z) {
        if (knots) return interpolated(z, ...knots);
        if (name === "none") return z;
        return unit * Math.min(power ? Math.max(1 + power * z, 1e-12) ** (1 / power) : Math.exp(z), 1e60) - shift;
      },
      byPower(y) {
        const at = Math.max(y / unit, 1e-60);
        return (boxCox(at, power + 1e-4) - boxCox(at, power - 1e-4)) / 2e-4;
      },
    };
  }

  /** One regression. Along a factor's curve few terms change, so X times the root is kept and amended. */
  function regression({ coefficients, root, rank, size }) {
    const b = unpacked(coefficients);
    if (root === undefined) return { b, error: () => NaN };
    const [entries, last, product] = [unpacked(root, size), new Float64Array(b.length), new Float64Array(rank)];
    function error(X, isAfresh) {
      if (isAfresh || !Number.isFinite(product[0])) [last, product].forEach((each) => each.fill(0));
      for (let t = 0, start = 0; t < b.length; t++) {
        const change = X[t] - last[t];
        const count = Math.min(t + 1, rank);
        if (change !== 0) for (let i = 0; i < count; i++) product[i] += change * entries[start + i];
        last[t] = X[t];
        start += count;
      }
      return Math.sqrt(dot(product, product));
    }
    return { b, error };
  }

  /** `fill(x)` puts a setting's terms at the start of `X`, which has `spare` more cells, and says if they are finite. */
  function basisOf(saved, factors, spare) {
    const columns = saved.columns.map(({ formula: own, factor: j, level, span, ranks }) => {
      const raw = own ? formula(own) : level ? (x) => (x[j] === level) - (x[j] === 0) : (x) => coded(factors[j], x[j]);
      return ranks ? (x) => interpolated(raw(x), ...ranks) : (x) => (raw(x) - span[0]) / span[1];
    });
    // Each term is the product of two columns, of which one or both may be the constant after the last.
    const [first, second] = [0, 1].map((i) => Int32Array.from(saved.terms, (term) => term[i] ?? columns.length));
    const [values, X] = [new Float64Array(columns.length + 1).fill(1), new Float64Array(first.length + spare)];
    function fill(x) {
      for (let c = 0; c < columns.length; c++) values[c] = columns[c](x);
      for (let t = 0; t < first.length; t++) X[t] = values[first[t]] * values[second[t]];
      return values.every(Number.isFinite);
    }
    return { X, fill };
  }

  function polynomial(saved, factors, scale) {
    const { X, fill } = basisOf(saved, factors, 1);
    const [fits, wider] = [saved.fits.map(regression), saved.withPower && regression(saved.withPower)];
    const centre = (x) => (fill(x) ? dot(fits[0].b, X) : NaN);
    function fitted(x, isAfresh) {
      const z = centre(x);
      if (Number.isNaN(z)) return [[NaN, NaN]];
      if (wider) X[X.length - 1] = scale.byPower(scale.back(z));
      return (wider ? [...fits, wider] : fits).map((fit) => [dot(fit.b, X), fit.error(X, isAfresh)]);
    }
    return { centre, fitted };
  }

  /** The rows of Cholesky's factor of the matrix with these entries, or null if round-off forbids one. */
  function factorized(n, entry) {
    const L = [];
    for (let i = 0; i < n; i++) {
      const row = (L[i] = new Float64Array(i + 1));
      for (let j = 0; j <= i; j++) {
        const other = L[j];
        let rest = entry(i, j);
        for (let k = 0; k < j; k++) rest -= row[k] * other[k];
        if (j === i && !(rest > 0)) return null;
        row[j] = j === i ? Math.sqrt(rest) : rest / other[j];
      }
    }
    return L;
  }

  function forward(L, b) {
    const x = new Float64Array(L.length);
    for (let i = 0; i < L.length; i++) {
      const row = L[i];
      let rest = b[i];
      for (let k = 0; k < i; k++) rest -= row[k] * x[k];
      x[i] = rest / row[i];
    }
    return x;
  }

  function backward(L, b) {
    const x = Float64Array.from(b);
    for (let i = L.length - 1; i >= 0; i--) {
      const row = L[i];
      const own = (x[i] /= row[i]);
      for (let k = 0; k < i; k++) x[k] -= row[k] * own;
    }
    return x;
  }

  /** Version 1. */
  function kriging(saved, factors) {
    const [[family, variance, lengths], [shared, local, reach]] = [saved.kernel, saved.coupling];
    const [flat, y, counts, variances] = [saved.x, saved.y, saved.counts, saved.variances].map((each) => unpacked(each));
    const [n, width] = [y.length, factors.length];
    const isLevel = Uint8Array.from(factors, (factor) => !factor.coding);
    const [scaled, even] = [Float64Array.from(lengths, (length) => length ** -2), new Float64Array(width).fill(1)];
    const sds = variances.map(Math.sqrt);

    function distances(at, weights, count = n) {
      const found = new Float64Array(count);
      for (let i = 0, cell = 0; i < count; i++) {
        let sum = 0;
        for (let j = 0; j < width; j++) {
          const gap = at[j] - flat[cell++];
          sum += weights[j] * (isLevel[j] ? (gap === 0 ? 0 : 1) : gap * gap);
        }
        found[i] = sum;
      }
      return found;
    }
    function covariances(at, count) {
      const found = distances(at, scaled, count);
      for (let i = 0; i < found.length; i++) {
        const r = family === "gaussian" ? 0.5 * Math.min(found[i], 400) : Math.sqrt(5 * Math.min(found[i], 8000));
        found[i] = variance * ((family === "gaussian" ? 1 : 1 + r + (r * r) / 3) * Math.exp(-r));
      }
      return found;
    }

    // Lower triangles: the kernel, and what common random numbers make two averages share.
    const pointAt = (i) => flat.subarray(i * width, (i + 1) * width);
    const kernel = Array.from(y, (_, i) => covariances(pointAt(i), i + 1));
    const common = Array.from(y, (_, i) =>
      distances(pointAt(i), even, i + 1).map(
        (squared, j) => (shared + local * Math.exp(-Math.min(squared / reach ** 2, 50))) / Math.max(counts[i], counts[j]),
      ),
    );
    const own = variances.map((each, i) => each / counts[i]);
    let [L, jitter] = [null, own.every((each) => each > 100 * JITTER * variance) ? 0 : JITTER];
    for (; !L && jitter < 1e10; jitter = 100 * Math.max(jitter, JITTER)) {
      L = factorized(n, (i, j) => (i === j ? kernel[i][i] + own[i] + jitter * variance : kernel[i][j] + common[i][j] * sds[i] * sds[j]));
    }
    const ones = forward(L, new Float64Array(n).fill(1));
    const trendVariance = 1 / dot(ones, ones);
    const trend = y[0] + trendVariance * dot(ones, forward(L, y.map((each) => each - y[0])));
    const residuals = forward(L, y.map((each) => each - trend));
    const weights = backward(L, residuals);

    const known = [...y.keys()].filter((i) => counts[i] > 1);
    const dfs = known.map((i) => counts[i] - 1).sort((a, b) => a - b);
    const medianDf = (dfs[dfs.length >> 1] + dfs[(dfs.length - 1) >> 1]) / 2;

    function nearbyVariance(at) {
      if (!known.length) return 0;
      const squared = distances(at, even);
      const third = Float64Array.from(known, (i) => squared[i]).sort()[Math.min(2 + (width >> 1), known.length - 1)];
      let [sum, total] = [0, 0];
      for (const i of known) {
        const weight = Math.exp(-Math.min(squared[i] / (third + 1e-12), 50)) * Math.min(counts[i] - 1, MOST_WEIGHT);
        sum += weight * sds[i];
        total += weight;
      }
      return (sum / total) ** 2 * (1 + 0.5 / medianDf);
    }
    function sharedBy(w) {
      let sum = 0;
      for (let i = 0; i < n; i++) sum += w[i] * (2 * dot(common[i], w) - common[i][i] * w[i]);
      return sum;
    }
    const code = (x) => Float64Array.from(x, (value, j) => coded(factors[j], value));

    function fitted(x) {
      const at = code(x);
      const k = forward(L, covariances(at));
      const unexplained = 1 - dot(ones, k);
      let error = Math.max(variance - dot(k, k) + trendVariance * unexplained ** 2, 0);
      if (shared || local) {
        const plain = backward(L, k.map((each, i) => each + ones[i] * trendVariance * unexplained));
        error += Math.max(nearbyVariance(at) * sharedBy(plain) - sharedBy(plain.map((each, i) => each * sds[i])), 0);
      }
      return [[trend + dot(residuals, k), Math.sqrt(error)]];
    }
    return { centre: (x) => trend + dot(weights, covariances(code(x))), fitted };
  }

  /** `ProductKernel` of stats/universal_kriging.py, between one set of inputs and the saved points. */
  function productKernel({ variance, tilt, power, interaction, lengths, warps, points }) {
    const [flat, d] = [unpacked(points), lengths.length];
    const rows = Array.from({ length: flat.length / (d + 1) }, (_, i) => flat.subarray(i * (d + 1), (i + 1) * (d + 1)));
    const sizeAt = (z) => Math.sqrt(variance) * Math.exp(tilt * z[d - 1] + power * z[d]);
    const sizes = Float64Array.from(rows, sizeAt);
    const inputs = lengths.map((length, j) => {
      const c = Math.abs(warps[j]) < 1e-6 ? 1e-6 : warps[j];
      const stretched = (value) => ((Math.expm1(c * clip(value, -50, 50)) / Math.sinh(c)) * Math.sqrt(5)) / length;
      return { stretched, own: Float64Array.from(rows, (z) => stretched(z[j])), last: NaN, part: new Float64Array(rows.length) };
    });
    /** Along a factor's curve few inputs change, so each one's part is kept. */
    function covariances(z) {
      const [found, size] = [sizes.slice(), sizeAt(z)];
      for (let i = 0; i < found.length; i++) found[i] *= size;
      inputs.forEach((input, j) => {
        const { own, part } = input;
        if (z[j] !== input.last) {
          const at = input.stretched((input.last = z[j]));
          for (let i = 0; i < part.length; i++) {
            const r = Math.min(Math.abs(at - own[i]), 40);
            part[i] = 1 - interaction + interaction * (3 + r * (3 + r)) * (Math.exp(-r) / 3);
          }
        }
        for (let i = 0; i < found.length; i++) found[i] *= part[i];
      });
      return found;
    }
    return { rows, sizeAt, covariances };
  }

  /**
   * What the data explain of the process's variance, from the covariances k and the terms f.
   * `noise` is a diagonal or a lower triangle, and F has the points' terms. See stats/universal_kriging.py.
   */
  function explainedByData(kernel, noise, F) {
    const [K, JITTER] = [kernel.rows.map(kernel.covariances), 1e-10];
    const V = (i, j) => (noise.length > K.length ? noise[(i * (i + 1)) / 2 + j] : i === j ? noise[i] : 0);
    const L = factorized(K.length, (i, j) => (K[i][j] + V(Math.max(i, j), Math.min(i, j))) * (i === j ? 1 + JITTER : 1));
    const G = L && Array.from(F[0], (_, t) => forward(L, Float64Array.from(F, (terms) => terms[t])));
    const ofTerms = G && factorized(G.length, (s, t) => dot(G[s], G[t]));
    if (!ofTerms) return () => NaN;
    return (k, f) => {
      const own = forward(L, k);
      const rest = forward(ofTerms, f.map((term, t) => term - dot(G[t], own)));
      return dot(own, own) - dot(rest, rest);
    };
  }

  /** Version 2. */
  function universalKriging(saved, factors) {
    const [{ jumps, kinks }, NEAR_A_KINK] = [saved, 0.2];
    const [{ X, fill }, kernel, weights] = [basisOf(saved, factors, kinks.length + jumps.length), productKernel(saved), unpacked(saved.weights)];
    const [ofPoints, ofTerms] = [weights.subarray(0, kernel.rows.length), weights.subarray(kernel.rows.length)];

    /** With each jump put this far from its low to its high. */
    function sidesAt(x, edge) {
      const codes = jumps.length ? x.map((value, j) => coded(factors[j], value)) : [];
      return jumps.map(([normal, low, high]) => Number(dot(normal, codes) > low + edge * (high - low)));
    }
    function beyond(x) {
      const codes = kinks.length ? x.map((value, j) => coded(factors[j], value)) : [];
      return kinks.map(([normal, at, [i, j, bend] = [0, 0, 0]]) => dot(normal, codes) + bend * codes[i] * codes[j] - at);
    }
    function termsAt(x, sides) {
      if (!fill(x)) X.fill(NaN);
      X.set([...beyond(x).map((each) => Math.max(each, 0)), ...sides], X.length - kinks.length - sides.length);
      return X;
    }
    function features(x, sides) {
      const [f, z] = [termsAt(x, sides), []];
      factors.forEach((factor, j) => {
        if (factor.coding) z.push(coded(factor, x[j]));
        else factor.levels.forEach((_, level) => z.push(x[j] === level ? Math.SQRT1_2 : 0));
      });
      z.push(...beyond(x).map((each) => Math.tanh(each / NEAR_A_KINK)), ...sides, clip(dot(saved.index, f), -1.5, 1.5), clip(dot(saved.sizes, f), -5, 1));
      const k = kernel.covariances(z);
      return { k, f, size: kernel.sizeAt(z), centre: dot(ofPoints, k) + dot(ofTerms, f) };
    }

    let explained = () => NaN;
    if (saved.noise) {
      const [flat, width] = [unpacked(saved.settings), factors.length];
      const settings = kernel.rows.map((_, i) => flat.subarray(i * width, (i + 1) * width));
      explained = explainedByData(kernel, unpacked(saved.noise), settings.map((x) => termsAt(x, sidesAt(x, 0.5)).slice()));
    }

    /** Where a jump may be, the interval holds both of its sides. */
    function fitted(x) {
      const distinct = new Map([0.5, 0, 1].map((edge) => sidesAt(x, edge)).map((sides) => [String(sides), sides]));
      return [...distinct.values()].map((sides) => {
        const { k, f, size, centre } = features(x, sides);
        return [centre, Math.sqrt(Math.max(size ** 2 - explained(k, f), 0))];
      });
    }
    return { centre: (x) => features(x, sidesAt(x, 0.5)).centre, fitted };
  }

  /** `mean(x)` is quick. `at(x)` gives the mean, the low and the high; `near` may reuse the call before. */
  function surface(saved, factors) {
    const scale = scaleOf(saved.scale);
    const [kind, reader] = Object.entries({ polynomial, kriging, universalKriging }).find(([key]) => saved[key]);
    const family = reader(saved[kind], factors, scale);
    const lowest = saved.isChance || saved.isNeverNegative || scale.isPositive ? 0 : -Infinity;
    const clipped = (value) => clip(value, lowest, saved.isChance ? 1 : Infinity);
    const multiplier = saved.multiplier ?? NaN;
    function predicted(x, isAfresh) {
      const parts = family.fitted(x, isAfresh);
      const mean = scale.back(parts[0][0]);
      const [least, misfit] = [saved.least, saved.misfit].map(([amount, isRelative]) => (amount ?? 0) * (isRelative ? Math.abs(mean) : 1));
      const low = Math.min(scale.back(Math.min(...parts.map(([z, se]) => z - multiplier * se))), mean - least);
      const high = Math.max(scale.back(Math.max(...parts.map(([z, se]) => z + multiplier * se))), mean + least);
      return [mean, low - misfit, high + misfit].map(clipped);
    }
    return { mean: (x) => clipped(scale.back(family.centre(x))), at: (x) => predicted(x, true), near: (x) => predicted(x, false) };
  }

  return { surface, formula, unpacked, coded };
})();
