(async () => {
  const MOST_SVG_ROWS = 4000; // past this, a canvas draws much faster
  const packed = Uint8Array.from(atob(document.getElementById("charts").textContent), (c) => c.charCodeAt(0));
  const unpacked = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const { specs, themes } = await new Response(unpacked).json();
  const dark = matchMedia("(prefers-color-scheme: dark)");
  const drawn = new Map();

  async function draw(element, theme) {
    const spec = structuredClone(specs[element.dataset.chart]);
    const rows = Object.values(spec.datasets ?? {}).reduce((sum, data) => sum + data.length, 0);
    drawn.get(element)?.finalize();
    const result = await vegaEmbed(
      element,
      { ...spec, width: element.clientWidth, config: themes[theme] },
      { actions: false, renderer: rows > MOST_SVG_ROWS ? "canvas" : "svg", tooltip: { theme } },
    );
    await result.view.resize().runAsync();
    drawn.set(element, result);
  }

  async function drawAll() {
    const theme = dark.matches ? "dark" : "light";
    for (const element of document.querySelectorAll(".chart")) {
      await draw(element, theme).catch((error) => {
        element.textContent = `This chart could not be drawn: ${error.message}`;
        console.error(error);
      });
      await new Promise((resume) => setTimeout(resume)); // so that the page scrolls meanwhile
    }
    document.body.dataset.drawn = theme;
  }

  let queue = drawAll();
  dark.addEventListener("change", () => (queue = queue.then(drawAll)));
  let width = document.body.clientWidth;
  addEventListener("resize", () => {
    if (width === document.body.clientWidth) return;
    width = document.body.clientWidth;
    queue = queue.then(async () => {
      for (const [element, { view }] of drawn) await view.width(element.clientWidth).resize().runAsync();
    });
  });
})();
