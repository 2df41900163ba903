// Draws plotly figures in the colours of the theme.
"use strict";

const COLOUR_SCALES = {
  prices: ["#5585f2", "#35aee2", "#3ecbb0", "#bfdd5a", "#ffc53d", "#f9832f"],
  diverging: ["#2f6fe0", "#8fb8f2", "#e4e7ec", "#f4b183", "#dd5a1d"],
};

function themeColour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

function colourScale(name) {
  return COLOUR_SCALES[name].map((colour, index, all) => [index / (all.length - 1), colour]);
}

// Plotly reads tags, entities and %{...} in its labels. This makes it show a text as written.
function plainText(text) {
  return String(text).replace(/[&<>%$]/g, (letter) => `&#${letter.charCodeAt(0)};`);
}

function plotTemplate() {
  const size = 0.82 * parseFloat(getComputedStyle(document.documentElement).fontSize);
  const family = getComputedStyle(document.body).fontFamily;
  const axis = {
    automargin: true,
    gridcolor: themeColour("grid"),
    linecolor: themeColour("rule"),
    zerolinecolor: themeColour("rule"),
    exponentformat: "none",
    separatethousands: true,
    ticklabelstandoff: 4,
    title: { standoff: 10, font: { size } },
  };
  const errorBars = { color: themeColour("text") };
  return {
    data: { bar: [{ error_x: errorBars, error_y: errorBars }], heatmap: [{ colorbar: { title: { font: { size } } } }] },
    layout: {
      font: { family, size, color: themeColour("soft") },
      paper_bgcolor: themeColour("card"),
      plot_bgcolor: themeColour("card"),
      margin: { l: 10, r: 14, t: 14, b: 10 },
      xaxis: { ...axis, showline: true },
      yaxis: axis,
      legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal", font: { color: themeColour("text") } },
      hovermode: "closest",
      hoverlabel: { bgcolor: themeColour("raised"), bordercolor: themeColour("rule"), font: { family, size, color: themeColour("text") } },
      modebar: { bgcolor: "rgba(0,0,0,0)", color: themeColour("soft"), activecolor: themeColour("accent") },
    },
  };
}

function drawPlot(node, data, layout, config = {}) {
  const traces = data.map((trace) =>
    typeof trace.colorscale === "string" ? { ...trace, colorscale: colourScale(trace.colorscale) } : trace);
  return Plotly.react(node, traces, { ...layout, template: plotTemplate() }, {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]], // none that uploads the chart
    ...config,
  });
}
