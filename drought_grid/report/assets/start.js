(async () => {
  const data = JSON.parse(byId("data").textContent), base = await openBasemap(data.base);
  if (data.live) await showLive(data.live, base);
  for (const figure of document.querySelectorAll("[data-number]")) {
    const stored = data.figures[figure.dataset.number];
    stored.panels ? showChart(figure, stored) : showMaps(figure, stored, base);
  }
})();
