// Which units ran when: a panel of the dispatch chart. This follows charts.js in one module.

// `schedule.rows` has a text for each unit, with a digit for each step: an index into `keys`.
function unitsPanel({ names, ticks, rows, keys, labels }, inWeek) {
  const z = rows.map((row) => [...inWeek(row)].map(Number));
  const units = names.map(label);
  const heatmap = {
    type: "heatmap", name: "", ygap: Number(names.length <= 22), z, zmin: -0.5, zmax: keys.length - 0.5, showscale: false,
    colorscale: keys.flatMap((key, i) => [i, i + 1].map((end) => [end / keys.length, css(key)])),
    text: z.map((row, unit) => row.map((status) => `${units[unit]}: ${labels[keys[status]]}`)),
    hovertemplate: "%{text}<extra></extra>",
  };
  const legend = Object.entries(labels).map(([key, name]) => ({
    name, x: [null], y: [null], mode: "markers",
    marker: { symbol: "square", size: 11, color: css(key), line: { color: css("muted"), width: 0.5 } },
  }));
  const height = Math.min(Math.max(20 * names.length, 50), 440);
  const every = Math.ceil(12 * names.length / height); // a name needs 12 pixels
  const tickvals = names.map((_, unit) => unit).filter((unit) => unit % every === 0);
  const yaxis = {
    title: null, range: [-0.5, names.length - 0.5], showgrid: false, zeroline: false,
    tickvals, ticktext: tickvals.map((unit) => label(ticks[unit])), tickfont: { size: 10 },
  };
  return ["Units", height, [heatmap, ...legend], { yaxis, legend: { itemclick: false, itemdoubleclick: false } }];
}
