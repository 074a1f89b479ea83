// Where the upload went: the sentence, the shares, and the chart.
import {byId, element, show} from "./dom.js";
import {percent, rate, reasons, size} from "./words.js";

const mostBars = 60;
const leastBars = 31;
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

// The daemon gives bytes as a list, in the order of its `reasons`.
function sharesOf(sent, names) {
  const total = sum(sent);
  return Object.entries(reasons)
    .map(([name, about]) => ({name, ...about, bytes: sent[names.indexOf(name)]}))
    .filter(({bytes}) => bytes > 0)
    .map((part) => ({...part, share: part.bytes / total}));
}

const shareWhere = (parts, test) =>
  sum(parts.filter(test).map(({bytes}) => bytes)) / sum(parts.map(({bytes}) => bytes));

// Null if nothing was sent, or if the choker gives no reasons.
export function givenBack(sent, view) {
  if (sum(sent) === 0 || view.choker === "stock") return null;
  return shareWhere(sharesOf(sent, view.reasons), (part) => part.givesBack);
}

function sentences(view, parts, whose) {
  const total = size(sum(view.sent));
  if (parts.length === 0) {
    return [["Nothing has been uploaded yet."], "Once it is, this tells how much went to peers who give back."];
  }
  const share = givenBack(view.sent, view);
  if (share === null) {
    return [[`libtorrent has shared out ${total}.`], "Under --choker stock, nobody keeps track of who gives back."];
  }
  const seeking = shareWhere(parts, (part) => part.seeks);
  const rest = shareWhere(parts, (part) => !part.seeks && !part.givesBack);
  const others = [seeking > 0 && `${percent(seeking)} went to finding such peers`,
                  rest > 0 && `${percent(rest)} was left for anyone who asked`].filter(Boolean);
  const seeds = (view.torrents ?? [view]).every(({state}) => state !== "downloading");
  return [[element("strong", {}, percent(share)), ` of ${whose} upload went to peers who give back.`],
          (others.length > 0 ? `Of the ${total} sent since the start, ${others.join(", and ")}.`
                             : `That is ${total} since the start.`) +
          (seeds && rest > 0.5 ? " Nobody can repay a seed, so it often cannot tell who gives." : "")];
}

let chart;

function makeChart() {
  Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
  return new Chart(byId("chart"), {
    type: "bar",
    options: {
      animation: false,
      maintainAspectRatio: false,
      interaction: {mode: "index", intersect: false},
      datasets: {bar: {categoryPercentage: 1, barPercentage: 0.8}},
      plugins: {
        legend: {display: false},
        tooltip: {
          filter: ({raw}) => raw > 0,
          callbacks: {label: ({dataset, raw}) => ` ${dataset.label}: ${rate(raw * 1024)}`},
        },
      },
      scales: {
        x: {stacked: true, grid: {display: false, drawBorder: false}, ticks: {autoSkip: false, maxRotation: 0, align: "inner"}},
        y: {stacked: true, suggestedMax: 16, grid: {drawBorder: false, drawTicks: false},
            ticks: {maxTicksLimit: 4, padding: 8, callback: (kib) => (kib > 0 ? rate(kib * 1024) : "")}},
      },
    },
  });
}

function ago(seconds) {
  if (seconds === 0) return "now";
  return seconds < 120 ? `${seconds} s ago` : `${+(seconds / 60).toFixed(1)} min ago`;
}

function showChart({history, interval, reasons: names}) {
  chart ??= makeChart();
  const rowsPerBar = Math.max(1, Math.ceil(history.length / mostBars));
  const bars = Math.max(leastBars, Math.floor(history.length / rowsPerBar));
  const seconds = rowsPerBar * interval;
  const ages = Array.from({length: bars}, (_, bar) => bars - 1 - bar);
  const rowsAt = (age) => {
    const end = Math.max(0, history.length - age * rowsPerBar);
    return history.slice(Math.max(0, end - rowsPerBar), end);
  };
  chart.data.labels = ages.map((age) => ago(age * seconds));
  Object.entries(reasons).forEach(([name, {label}], layer) => {
    const column = names.indexOf(name);
    Object.assign(chart.data.datasets[layer] ??= {label}, {
      backgroundColor: colour(name),
      data: ages.map((age) => sum(rowsAt(age).map((row) => row[column] ?? 0)) / seconds / 1024),
    });
  });
  const {x, y} = chart.options.scales;
  const labelled = [0, Math.floor(bars / 2), bars - 1];
  x.ticks.callback = (bar) => (labelled.includes(bar) ? chart.data.labels[bar] : "");
  x.ticks.color = y.ticks.color = colour("quiet");
  y.grid.color = colour("line");
  chart.update();
}

export function showUpload(view, whose) {
  const parts = sharesOf(view.sent, view.reasons);
  const [headline, aside] = sentences(view, parts, whose);
  const tint = (name) => ({"--tint": `var(--${name})`});
  show(byId("headline"), ...headline);
  show(byId("aside"), aside);
  show(byId("shares"), ...parts.map(({name, share}) =>
    element("span", {style: {...tint(name), width: `${100 * share}%`}})));
  show(byId("legend"), ...parts.map(({name, label, served, bytes}) =>
    element("li", {title: `Served ${served}`, style: tint(name)}, label, element("span.quiet", {}, size(bytes)))));
  showChart(view);
}
