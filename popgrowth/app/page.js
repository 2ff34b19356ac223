// A choice beside a doubt sets its control, as the user could have by hand.
document.addEventListener("click", ({ target }) => {
  if (!target.matches(".choice")) return;
  const control = document.getElementById(target.dataset.control);
  const value = target.dataset.value;
  if (control.tagName === "BUTTON") return control.click();
  if (control.options && ![...control.options].some((option) => option.value === value)) {
    control.add(new Option(target.textContent, value));
  }
  control.value = value;
  control.dispatchEvent(new Event("change", { bubbles: true }));
});

// A figure gives its values at the pointer, or one after another with the arrow keys.
function showReading(chart, choose) {
  const readings = JSON.parse(chart.dataset.readings);
  if (!readings.length) return;
  const index = Math.min(Math.max(choose(readings), 0), readings.length - 1);
  const [across, text] = readings[index];
  const box = chart.querySelector(".reading");
  chart.dataset.index = index;
  box.replaceChildren(Object.assign(document.createElement("span"), { textContent: text }));
  box.style.left = `${100 * across}%`;
  box.classList.toggle("before", across > 0.5);
  box.hidden = false;
}

document.addEventListener("pointermove", (event) => {
  const chart = event.target.closest?.(".chart");
  if (!chart) return;
  const { left, width } = chart.getBoundingClientRect();
  showReading(chart, (readings) => {
    const distances = readings.map(([across]) => Math.abs(across - (event.clientX - left) / width));
    return distances.indexOf(Math.min(...distances));
  });
});

document.addEventListener("keydown", (event) => {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (step && event.target.matches(".chart")) {
    showReading(event.target, () => Number(event.target.dataset.index ?? -1) + step);
  }
});

for (const leaving of ["pointerout", "focusout"]) {
  document.addEventListener(leaving, ({ target }) => {
    target.closest?.(".chart")?.querySelector(".reading").setAttribute("hidden", "");
  });
}

// On a phone the settings stand above the answer, so go to it once a file or an analysis is chosen.
document.addEventListener("change", ({ target }) => {
  if (["file", "data"].includes(target.id) && matchMedia("(max-width: 575px)").matches) {
    const results = document.getElementById("results");
    const watcher = new MutationObserver(() => {
      if (!results.childElementCount) return;
      setTimeout(() => results.parentElement.scrollIntoView(), 300); // once unused settings have been hidden
      watcher.disconnect();
    });
    watcher.observe(results, { childList: true });
  }
});
