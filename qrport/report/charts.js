// Puts a uPlot chart in place of each figure that has data. Names are only ever set as text.
const DAY = 86400;
const charts = JSON.parse(document.getElementById("charts").textContent);

function summed(changes) {
  let total = 0;
  return changes.map((change) => (change === null ? null : (total += change)));
}

function valuesOf(series, chart) {
  let peak = 100;
  const forms = {
    wealth: Math.exp,
    drawdown: (value) => 100 * (Math.exp(value) / (peak = Math.max(peak, Math.exp(value))) - 1),
    percent: (value) => 100 * value,
    number: (value) => value,
  };
  const values = summed(series.changes).map((n) => (n === null ? null : forms[chart.form](n / chart.steps)));
  if (chart.form === "drawdown" && series.ruinedAt !== null) values[series.ruinedAt] = -100;
  return values;
}

// uPlot's own logarithmic scale reaches out to whole powers of ten, which wastes most of a chart.
function wealthScale(low, high) {
  const ticks = [];
  const marks = high / low > 30 ? [1, 3] : high / low > 3 ? [1, 1.5, 2, 3, 5, 7] : null;
  if (marks) {
    for (let power = Math.floor(Math.log10(low)); 10 ** power < high; power++)
      ticks.push(...marks.map((mark) => mark * 10 ** power));
  } else {
    const rough = (high - low) / 6, power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((mark) => mark * power >= rough);
    for (let tick = Math.ceil(low / step) * step; tick < high; tick += step) ticks.push(tick);
  }
  return ticks.filter((tick) => tick >= low && tick <= high);
}

function options(chart, width) {
  const logarithmic = chart.form === "wealth";
  const unit = chart.form === "drawdown" || chart.form === "percent" ? "%" : "";
  const day = (seconds) => new Date(1000 * seconds).toISOString().slice(0, 10);
  const atLeastADay = (_, __, first, last, width) => Math.max(50, chart.dated ? (0.99 * width * DAY) / (last - first) : 0);
  const grid = { stroke: "#e8e8e8", width: 1 };
  const wealthAxis = {
    splits: (_, __, low, high) => wealthScale(low, high),
    filter: (_, ticks) => ticks,
    values: (_, ticks) => ticks.map((tick) => +tick.toPrecision(5)),
  };
  return {
    width,
    height: Math.min(380, Math.max(240, 0.4 * width)),
    tzDate: (seconds) => uPlot.tzDate(new Date(1000 * seconds), "Etc/UTC"),
    focus: { alpha: 0.2 },
    cursor: { focus: { prox: 16 }, y: false },
    scales: {
      x: { time: chart.dated },
      y: logarithmic
        ? { distr: 3, range: (_, low, high) => (low ? [low / 1.02, high * 1.02] : [90, 110]) }
        : {},
    },
    axes: [{ grid, space: atLeastADay }, { grid, label: chart.label, labelSize: 18, labelFont: "12px system-ui", ...(logarithmic && wealthAxis) }],
    series: [
      { label: chart.dated ? "Date" : "Row", value: (_, x) => (x == null ? "" : chart.dated ? day(x) : x) },
      ...chart.series.map((series) => ({
        label: series.name,
        stroke: series.colour,
        fill: null,
        width: 1.4,
        points: { show: false },
        value: (_, value, __, row) => {
          if (value == null) return "";
          if (logarithmic && row === series.ruinedAt) return "0.0"; // It is drawn a little above that.
          return value.toFixed(chart.form === "number" ? 2 : 1) + unit;
        },
      })),
    ],
  };
}

// Buttons do on a phone what dragging does with a mouse.
function controls(plot, times) {
  const [first, last] = [times[0], times.at(-1)];
  const view = (zoom, shift) => {
    const { min, max } = plot.scales.x;
    const width = Math.min(Math.max((max - min) * zoom, 5 * (times[1] - first)), last - first);
    const middle = (min + max) / 2 + shift * (max - min);
    const start = Math.min(Math.max(middle - width / 2, first), last - width);
    plot.setScale("x", { min: start, max: start + width });
  };
  const showAll = (show) => plot.series.forEach((_, i) => i && plot.setSeries(i, { show }));
  const actions = {
    "Zoom in": () => view(0.5, 0),
    Earlier: () => view(1, -0.5),
    Later: () => view(1, 0.5),
    "All dates": () => view(Infinity, 0),
    "Show all": () => showAll(true),
    "Hide all": () => showAll(false),
  };
  const bar = document.createElement("p");
  for (const [text, action] of Object.entries(actions)) {
    const button = bar.appendChild(document.createElement("button"));
    button.textContent = text;
    button.addEventListener("click", action);
  }
  return bar;
}

for (const figure of document.querySelectorAll("figure[data-chart]")) {
  const own = charts[figure.dataset.chart];
  const chart = { ...charts[own.of], ...own };
  const times = summed(chart.days).map((day) => (chart.dated ? DAY * day : day));
  if (times.length < 2) continue;
  const holder = document.createElement("div");
  holder.className = "chart";
  figure.prepend(holder);
  const data = [times, ...chart.series.map((series) => valuesOf(series, chart))];
  const plot = (holder.plot = new uPlot(options(chart, holder.clientWidth), data, holder));
  holder.append(controls(plot, times));
  figure.classList.add("live");
  new ResizeObserver(() => {
    if (holder.clientWidth) plot.setSize(options(chart, holder.clientWidth));
  }).observe(holder);
}
