// The charts of prices. This follows charts.js in one module.

const DAY_STEPS = 144;
const PRICE = { hovertemplate: "%{y:$,.2f}" };
const priceAxis = () => axis({ title: axisTitle("$/MWh"), zerolinecolor: css("rule") });

// The rows that each point of the chart stands for: a step of the dispatch chart, or a scored day.
function pricePeriods() {
  const daily = view.span === "days";
  const [first, last, size] = daily ? [0, data.demand.length - 1, DAY_STEPS] : [...view.rows, 1];
  const starts = Array.from({ length: Math.floor((last - first) / size) + 1 }, (_, i) => first + i * size);
  return starts.map((start) => [start, Math.min(start + size, last + 1)]);
}

function drawPrices() {
  if (!data.buses) return null;
  const [periods, daily] = [pricePeriods(), view.span === "days"];
  const weights = data.demand.map((mw) => Math.abs(mw) + 1e-9);
  const sum = (period, values) =>
    weights.slice(...period).reduce((total, weight, i) => total + weight * (values?.[period[0] + i] ?? 1), 0);
  const means = (values) => periods.map((period) => sum(period, values) / sum(period));
  const x = periods.map(([start], index) => (daily ? index + 1 : timeOf(start)));
  const shared = { ...PRICE, x, mode: x.length > 1 ? "lines" : "markers" };
  const shape = daily ? "linear" : "hvh";
  const { low, high } = data.policies[view.policy].prices;
  const edge = { ...shared, legendgroup: "band", line: { width: 0, shape, color: colourOf(view.policy) } };
  const band = [
    { ...edge, name: "lowest bus", y: means(low), showlegend: false },
    {
      ...edge, name: "range over the buses", y: means(high), fill: "tonexty", fillcolor: `${colourOf(view.policy)}30`,
      hovertemplate: "%{y:$,.2f}<extra>highest bus</extra>",
    },
  ];
  const lines = data.policies.map(({ name, prices }, index) => ({
    ...shared, uid: `policy-${index}`, name: label(name), y: means(prices.mean),
    line: { ...lineOf(index), shape, width: index === view.policy ? 2.5 : 1.2 },
  }));
  const congested = low.some((price, row) => price !== high[row]);
  const days = { type: "linear", title: axisTitle("scored day"), tick0: 0, dtick: Math.ceil(x.length / 8) };
  return draw("prices", [...(congested ? band : []), ...lines], {
    hovermode: "x unified", uirevision: "kept",
    xaxis: axis({ ...(daily ? days : { type: "date", hoverformat: "%Y-%m-%d %H:%M" }), showgrid: false, zeroline: false }),
    yaxis: priceAxis(),
  });
}

function drawBuses() {
  if (!data.buses) return null;
  const x = data.buses.map(String);
  const { name, prices } = data.policies[view.policy];
  const marker = { color: colourOf(view.policy), size: x.length > 40 ? 5 : 8 };
  return draw("buses", [{ ...PRICE, x, y: prices.bus, name: label(name), mode: "markers", marker }], {
    hovermode: "x unified",
    xaxis: axis({ type: "category", title: axisTitle("bus"), showgrid: false, nticks: 10, tickangle: 0 }),
    yaxis: priceAxis(),
  });
}
