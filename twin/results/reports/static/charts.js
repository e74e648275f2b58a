// Draw each figure from the JSON that lies in its place.
const PLOT_CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};

const library = document.getElementById("plotly");
const undrawn = new Set(document.querySelectorAll(".plot"));

function drawPlot(place) {
  if (!undrawn.delete(place)) return;
  if (!window.Plotly) document.body.append(Object.assign(document.createElement("script"), { text: library.text }));
  const { data, layout } = JSON.parse(place.querySelector("script").textContent);
  Plotly.newPlot(place, data, layout, PLOT_CONFIG);
}

if (window.Plotly) undrawn.forEach(drawPlot);
const lookout = new IntersectionObserver((sightings) => {
  for (const { isIntersecting, target } of sightings) if (isIntersecting) drawPlot(target);
});
for (const place of undrawn) lookout.observe(place);

// A page that is printed is not drawn again, so each plot must scale by itself.
addEventListener("beforeprint", () => {
  undrawn.forEach(drawPlot);
  for (const folded of document.querySelectorAll("details")) folded.open = true;
  for (const picture of document.querySelectorAll(".plot .main-svg")) {
    const [width, height] = ["width", "height"].map((side) => picture.getAttribute(side));
    picture.setAttribute("viewBox", `0 0 ${width} ${height}`);
    picture.closest(".plot").style.setProperty("--shape", width / height);
  }
});
addEventListener("afterprint", () => {
  for (const picture of document.querySelectorAll(".plot .main-svg")) picture.removeAttribute("viewBox");
});
