// The lobby, the briefing, and the wait for a debrief.

async function post(action, fields) {
  const headers = { "Content-Type": "application/json" };
  return (
    await fetch(`/api/${action}`, { method: "POST", headers, body: JSON.stringify(fields) })
  ).json();
}

function complain(reason) {
  Object.assign(document.getElementById("trouble"), { hidden: false, textContent: reason });
}

for (const button of document.querySelectorAll("[data-drill]")) {
  button.onclick = async () => {
    button.disabled = true;
    const answer = await post("open", {
      drill: button.dataset.drill,
      fresh: "fresh" in button.dataset,
    });
    button.disabled = false;
    if (answer.ok) location.assign("/briefing");
    else complain(answer.reason);
  };
}

for (const button of document.querySelectorAll("[data-replay]")) {
  button.onclick = async () => {
    const { replay: record, time } = button.dataset;
    button.disabled = true;
    const answer = await post("replay", { record, time_h: Number(time) });
    button.disabled = false;
    if (answer.ok) location.assign("/room");
    else complain(answer.reason);
  };
}

const joining = document.getElementById("join");
if (joining) {
  joining.elements.trainee.value = localStorage.getItem("name") ?? "";
  const held = JSON.parse(localStorage.getItem("roles")) ?? [];
  for (const box of joining.elements.role) box.checked = held.includes(box.value);
  joining.querySelector("details").open = held.length > 0;
  joining.onsubmit = async (event) => {
    event.preventDefault();
    const [name, roles] = [
      joining.elements.trainee.value.trim(),
      new FormData(joining).getAll("role"),
    ];
    if (roles.length && !name)
      return complain("Give your name, so that the others know whose desk it is.");
    localStorage.setItem("name", name);
    localStorage.setItem("roles", JSON.stringify(roles));
    await post("roles", { name: name || undefined, roles });
    location.assign("/room");
  };
}

const asking = document.getElementById("enter-code");
if (asking) {
  asking.onsubmit = async (event) => {
    event.preventDefault();
    const answer = await post("join", { code: asking.elements.code.value });
    if (answer.ok) location.assign("/briefing");
    else complain(answer.reason);
  };
  asking.elements.code.value = decodeURIComponent(location.hash.slice(1));
  if (location.hash) asking.requestSubmit();
}

const waiting = document.querySelector("[data-until]");
if (waiting) {
  const timer = setInterval(async () => {
    const work = await fetch("/api/debrief").then(
      (response) => response.json(),
      () => null,
    );
    if (!work) return;
    if (work.failure) complain(work.failure);
    if (work[waiting.dataset.until]) {
      clearInterval(timer);
      location.reload();
    }
    Object.assign(waiting.querySelector("progress"), { value: work.done, max: work.total });
  }, 400);
}
