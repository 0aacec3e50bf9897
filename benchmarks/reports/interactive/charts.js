// The charts. `data` is what chart_data in policy.py returns, and `view` is what the reader chose.

const STEP_MS = 600_000;
const packed = Uint8Array.from(atob(document.getElementById("data").text), (c) => c.charCodeAt(0));
const unpacked = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
const data = await new Response(unpacked).json();
const several = data.policies.length > 1;
const view = {
  policy: Number(several), reference: 0, risk: "std", costs: "own", span: "days",
  week: 0, rows: [0, 0], // the first and the last step in the dispatch chart
  event: null, // the table row of the event that is shaded there
};

const css = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
const colourOf = (index) => css(`policy-${index % 10}`);
const lineOf = (index) => ({ color: colourOf(index), width: 2, dash: index < 10 ? "solid" : "dot" });
const axisTitle = (text) => ({ text, standoff: 8, font: { size: 12, color: css("muted") } });
const minus = (values, others) => values.map((value, i) => value - others[i]);
const weekOf = (row) => Math.floor(row / data.weekSteps);

// Plotly reads text as HTML.
function label(name) {
  const letters = [...name];
  const short = letters.length > 32 ? `…${letters.slice(-31).join("")}` : name;
  return short.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

// As text without a zone, which Plotly shows unchanged wherever the reader is.
function timeOf(row, week = weekOf(row)) {
  const time = Date.parse(data.weekStarts[week]) + (row - week * data.weekSteps) * STEP_MS;
  return new Date(time).toISOString().slice(0, 16).replace("T", " ");
}

function axis(settings) {
  const colours = { gridcolor: css("rule"), zerolinecolor: css("muted"), linecolor: css("rule") };
  return { ...colours, automargin: true, fixedrange: true, separatethousands: true, ...settings };
}

function draw(id, traces, layout) {
  const zooms = layout.xaxis.fixedrange === false;
  const shared = {
    font: { family: "system-ui, sans-serif", size: 12, color: css("text") },
    paper_bgcolor: css("card"),
    plot_bgcolor: css("card"),
    margin: { l: 8, r: 8, t: 28, b: 8 },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { bgcolor: css("card"), font: { color: css("text") }, namelength: -1 },
    dragmode: zooms && "zoom",
  };
  const buttons = [zooms ? ["zoom2d", "pan2d", "toImage"] : ["toImage"]];
  const config = {
    responsive: true, displaylogo: false, modeBarButtons: buttons, showTips: false,
    showAxisRangeEntryBoxes: false,
    doubleClick: false, // Plotly would go back to the range of the week that it drew first
    typesetMath: false, // or a name with two dollar signs would be a formula
  };
  return Plotly.react(`${id}-chart`, traces, { ...shared, ...layout }, config);
}

function drawCumulative() {
  // Days that were scored, not dates: a split may be weeks that lie apart.
  const [x, text] = [data.hourly.map((row) => (row + 1) / 144), data.hourly.map((r) => timeOf(r))];
  const reference = data.policies[view.reference].cumulative;
  const traces = data.policies.map((policy, index) => ({
    x, text, y: several ? minus(policy.cumulative, reference) : policy.cumulative,
    name: label(policy.name), mode: "lines", line: lineOf(index),
    hovertemplate: "%{text}<br>%{y:$,.0f}<extra>%{fullData.name}</extra>",
  }));
  return draw("cumulative", traces, {
    hovermode: "closest",
    xaxis: axis({ title: axisTitle("scored days"), showgrid: false, zeroline: false }),
    yaxis: axis({ tickformat: "$~s" }),
  });
}

function drawRisk() {
  const risks = data.policies.map((policy) => policy[view.risk]);
  const [least, most] = [Math.min(...risks), Math.max(...risks)];
  const log = least > 0 && most > 6 * least;
  const middle = log ? Math.sqrt(least * most) : (least + most) / 2;
  const byCost = data.policies.toSorted((a, b) => a.mean - b.mean);
  const traces = data.policies.map((policy, index) => ({
    x: [risks[index]], y: [policy.mean], text: [label(policy.name)], mode: "markers+text",
    // Labels point inwards, and those of neighbours in cost point away from each other.
    textposition: `${byCost.indexOf(policy) % 2 ? "top" : "bottom"} ${risks[index] > middle ? "left" : "right"}`,
    marker: { size: 12, color: colourOf(index) }, cliponaxis: false,
    hovertemplate: "%{text}<br>cost %{y:$,.1f}<br>risk %{x:$,.0f}<extra></extra>",
  }));
  const measure = view.risk === "std" ? `std of ${data.riskMeasure}` : `${data.riskMeasure} in the worst 1%`;
  const title = axisTitle(`${measure}, $ a step${log ? " (log scale)" : ""}`);
  const scale = log ? { type: "log", dtick: most > 300 * least ? 1 : "D2" } : { type: "linear" };
  return draw("risk", traces, {
    showlegend: false,
    xaxis: axis({ title, ...scale, tickformat: "~s", zeroline: false }),
    yaxis: axis({ title: axisTitle("mean cost, $ a step"), zeroline: false }),
  });
}

function drawParts(period, title, numbers) {
  const [own, reference] = [view.policy, view.reference].map((index) => data.policies[index][period]);
  const others = view.costs === "difference" ? reference : {};
  const zeros = own.fuel.map(() => 0);
  const shared = { x: numbers.map(String), hovertemplate: "%{y:$,.1f}" };
  const traces = Object.keys({ ...own, ...others }).map((part) => ({
    ...shared, type: "bar", name: part, marker: { color: css(part) },
    y: minus(own[part] ?? zeros, others[part] ?? zeros),
  }));
  // Parts of both signs stack away from each other, which hides their sum.
  if (others.fuel || own.storage) {
    traces.push({
      ...shared, name: "net", mode: "lines+markers", line: { color: css("text"), width: 1.5 },
      marker: { size: 5 }, y: zeros.map((_, i) => traces.reduce((sum, { y }) => sum + y[i], 0)),
    });
  }
  const count = own.fuel.length;
  return draw(period, traces, {
    barmode: "relative", bargap: count < 4 ? 0.6 : 0.15, hovermode: "x unified", uirevision: "kept",
    xaxis: axis({ title: axisTitle(title), type: "category", dtick: Math.ceil(count / 11), zeroline: false }),
    yaxis: axis({ title: axisTitle(others.fuel ? "difference, $ a step" : "$ a step") }),
  });
}

function drawLines() {
  const lines = data.policies[view.policy].lines.slice(0, 5);
  document.getElementById("lines-chart").hidden = !lines.length;
  const traces = lines.map(({ name, curve }, index) => ({
    name, y: curve, mode: "lines", line: lineOf(index + 5),
    hovertemplate: "at least %{y:.0f}% in %{x}% of steps",
  }));
  const limit = { type: "line", xref: "paper", x0: 0, x1: 1, y0: 100, y1: 100 };
  return lines.length && draw("lines", traces, {
    xaxis: axis({ title: axisTitle("share of steps with at least this loading"), ticksuffix: "%", zeroline: false }),
    yaxis: axis({ title: axisTitle("loading"), ticksuffix: "%", rangemode: "tozero" }),
    shapes: [{ ...limit, line: { color: css("shortfall"), width: 1, dash: "dash" } }],
  });
}
