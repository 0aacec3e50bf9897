// The dispatch chart. This follows charts.js in one module.

const TIME_AXIS = 34; // pixels
const rowsOf = (event) => [Number(event.dataset.start), Number(event.dataset.stop)];

// The panels of the dispatch chart, from top to bottom: [title, height, traces, any settings].
function dispatchPanels(inWeek) {
  const { series, schedule } = data.policies[view.policy];
  const line = (name, values, color, style) => ({
    name, y: inWeek(values), line: { color, width: 1.5, ...style },
  });
  const area = (name, values, key, stackgroup) => ({
    ...line(name, values, css(key), { width: 0 }), stackgroup, fillcolor: `${css(key)}c0`,
  });
  const kinds = Object.keys(data.available);
  const supply = ["thermal", ...kinds].map((key) => area(key, series[key], key, "supply"));
  if (series.battery) {
    supply.push(
      area("discharging", series.battery.map((mw) => Math.max(mw, 0)), "battery", "supply"),
      area("charging", series.battery.map((mw) => Math.min(mw, 0)), "charging", "charging"),
    );
  }
  supply.push(area("shortfall", series.shortfall, "shortfall", "supply"));
  if (series.capacity) supply.push(line("online Pmax", series.capacity, css("text"), { width: 1, shape: "hvh", dash: "dot" }));
  const weather = kinds.flatMap((key) => [
    line(`${key} available`, data.available[key], css(key), { dash: "dot" }),
    { ...line(`${key} used`, series[key], css(key)), fill: "tonexty", fillcolor: `${css(key)}30` },
  ]);
  const thermal = data.policies.map(({ name, series }, index) =>
    line(label(name), series.thermal, null, { ...lineOf(index), width: index === view.policy ? 3 : 1.2 }));
  const violations = ["shortfall", "surplus", "overload"].map((key) => ({
    ...line(key, series[key], css(key), { shape: "hvh" }), fill: "tozeroy",
  }));
  return [
    ["Supply, MW", 250, [...supply, line("demand", data.demand, css("text"), { width: 2 })]],
    schedule && unitsPanel(schedule, inWeek),
    ["Renewables, MW", 130, weather],
    several && ["Thermal, MW", 130, thermal],
    series.stored && ["Stored, MWh", 90, [line("stored energy", series.stored, css("battery"))]],
    ["Violations, MW", 80, violations],
  ].filter(Boolean);
}

function drawDispatch() {
  const chart = document.getElementById("dispatch-chart");
  const start = view.week * data.weekSteps;
  const inWeek = (values) => values.slice(start, start + data.weekSteps);
  const x = inWeek(data.demand).map((_, i) => timeOf(start + i));
  const panels = dispatchPanels(inWeek);
  // Each panel has its legend above it, which takes more rows on a narrow screen.
  const legendHeight = (traces) => {
    const width = 50 + 7 * Math.max(...traces.map(({ name }) => name.length));
    return 18 + 20 * Math.ceil(traces.length / Math.max(Math.floor((chart.clientWidth - 70) / width), 1));
  };
  const height = panels.reduce((sum, [, own, traces]) => sum + own + legendHeight(traces), TIME_AXIS);
  const timeAxis = (settings) => axis({
    type: "date", range: view.rows.map((row) => timeOf(row)), fixedrange: false,
    hoverformat: "%Y-%m-%d %H:%M", automargin: false, minallowed: x[0], maxallowed: x.at(-1),
    // Slanted labels would reach into the next legend.
    tickangle: 0, tickformatstops: [{ dtickrange: [null, 72 * STEP_MS], value: "%H:%M\n%b %-d" }],
    uirevision: false, ...settings,
  });
  const event = view.event && rowsOf(view.event);
  const layout = {
    height: height + 48, margin: { l: 60, r: 8, t: 0, b: 48 }, hovermode: "x unified",
    uirevision: "kept", // the reader's tool and hidden series, but not the range
    // The chart is taller than a screen, so the times stand below the first panel too.
    xaxis: timeAxis({ anchor: "y" }),
    xaxis2: timeAxis({ anchor: `y${panels.length}`, matches: "x" }),
    shapes: event && weekOf(event[0]) === view.week ? [{
      type: "rect", yref: "paper", y0: 0, y1: 1, layer: "below", line: { width: 0 },
      x0: timeOf(event[0] - 0.5, view.week), x1: timeOf(event[1] - 0.5, view.week),
      fillcolor: `${css("shortfall")}18`,
    }] : [],
  };
  let top = 1;
  const traces = panels.flatMap(([title, own, traces, settings = {}], index) => {
    const [id, xaxis] = index ? [index + 1, "x2"] : ["", "x"];
    top -= legendHeight(traces) / height;
    layout[`legend${id}`] = {
      orientation: "h", x: 0, y: top, yanchor: "bottom", traceorder: "normal", bgcolor: "rgba(0,0,0,0)",
      ...settings.legend,
    };
    const domain = [Math.max(top - own / height, 0), top];
    layout[`yaxis${id}`] = axis({
      domain, anchor: xaxis, title: axisTitle(title), rangemode: "tozero", zerolinecolor: css("rule"),
      autorangeoptions: { include: 1 }, // or rounding errors would fill an empty panel
      ...settings.yaxis,
    });
    top = domain[0] - (index ? 0 : TIME_AXIS / height);
    const place = { x, xaxis, yaxis: `y${id}`, legend: `legend${id}`, mode: "lines", hovertemplate: "%{y:,.1f}" };
    return traces.map((trace) => ({ ...place, ...trace }));
  });
  chart.style.height = `${layout.height}px`;
  return draw("dispatch", traces, layout);
}
