// Step through the maps of some scenes as a reader would, and return what the page says.
async (scenes) => {
  const $ = (id) => document.getElementById(id);
  async function until(selector) {
    while (!document.querySelector(selector)) await new Promise((go) => setTimeout(go, 5));
  }
  async function read(act) {
    act();
    await until("#viewer[aria-busy=false]");
    return $("readout").textContent;
  }
  const set = (id, value, event = "input") => read(() => Object.assign($(id), { value }).dispatchEvent(new Event(event)));
  await until("#viewer.ready[aria-busy=false]");
  const said = [];
  for (const [scene, count] of scenes) {
    await set("scene", scene, "change");
    const tell = (panel, text) => said.push([scene, panel, text]);
    for (let panel = 0; panel < count; panel++) tell(panel, await read(() => $("panels").querySelectorAll("button")[panel].click()));
    if (!$("moment").closest("label").hidden)
      for (const steps of [1, 6]) tell(count - 1, await set("moment", Number($("moment").min) + steps * $("moment").step));
    if (!$("mean").closest("label").hidden) tell(count - 1, await read(() => $("mean").click()));
    // The other hemisphere, where the values are small.
    const far = await set("x", -$("x").value);
    if (far.includes(": ")) tell(count - 1, far);
  }
  return { said, overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth };
}
