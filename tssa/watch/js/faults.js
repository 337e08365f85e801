// The nodes' states, the list of faults, and the controls that inject and clear them.

import { add, byId, cell, range } from "../../report/js/base.js";
import { command } from "./connection.js";

const HUBS = ["home-bs", "channel"];
// The frame at which a fault stands that was cleared before it began.
const NEVER = 1e9;
const HUB_FAULTS = { Restart: { kind: "restart" }, "Freeze for a while": { kind: "freeze", thaw_after_frames: 0 } };
const LEAF_FAULTS = {
  Kill: { kind: "kill" },
  Freeze: { kind: "freeze" },
  "Block its lines of sight": { kind: "blockage" },
};
// What an empty field of the form means, or an example for it.
const PLACEHOLDERS = {
  node: "any",
  link: "any",
  message: "any",
  stage: "any",
  probability: "1",
  to_frame: "never",
  restart_after_frames: "never",
  thaw_after_frames: "never",
  elements: "[0, 1]",
  between_stages: "false",
};

// Buttons are made again only when `content` changes, so that a click never lands on one that is going.
function refill(target, content, fill) {
  if (target.dataset.content === JSON.stringify(content)) return;
  target.dataset.content = JSON.stringify(content);
  target.replaceChildren();
  fill();
}

// A node's caption and class, from the kinds of fault that act on it.
function lookOf(name, absent, kinds) {
  if (!absent) return kinds.length ? [`${name}: ${kinds[0]}`, "struck"] : [name, ""];
  if (kinds.includes("kill")) return [`${name} killed`, "gone"];
  return [kinds.includes("freeze") ? `${name} frozen` : `${name} gone`, "gone"];
}

export function showNodes({ frame, faults, live }, selected) {
  const acting = faults.filter((fault) => fault.first <= frame.frame && frame.frame <= (fault.last ?? NEVER));
  for (const button of byId("nodes").children) {
    const name = button.dataset.node;
    const kinds = acting.filter((fault) => fault.node === name).map((fault) => fault.kind);
    const [textContent, className] = lookOf(name, frame.absent.includes(name), kinds);
    if (button.textContent !== textContent) Object.assign(button, { textContent, className });
    if (button.ariaPressed !== String(name === selected)) button.ariaPressed = name === selected;
  }
  const actions = byId("actions");
  actions.hidden = !live;
  refill(actions, selected, () => {
    add(actions, "b", selected);
    for (const [caption, fault] of Object.entries(HUBS.includes(selected) ? HUB_FAULTS : LEAF_FAULTS)) {
      add(actions, "button", caption).onclick = () =>
        command({ command: "inject", fault: { ...fault, node: selected } });
    }
  });
}

export function showFaults({ faults, frames, live }) {
  const list = byId("faults");
  const canBeCleared = (fault) => live && (fault.last === null || fault.last >= frames);
  byId("more").hidden = !live;
  refill(list, [faults, faults.map(canBeCleared)], () => {
    if (!faults.length) add(list, "p", "None so far.").className = "note";
    faults.forEach((fault, position) => {
      if (fault.first === NEVER) return;
      const until = fault.last === null ? "" : ` to ${fault.last}`;
      const line = add(list, "p", `${fault.text}: from frame ${fault.first}${until}`);
      // The newest comes first.
      list.prepend(line);
      if (canBeCleared(fault)) add(line, "button", "Clear").onclick = () => command({ command: "clear", position });
      else line.className = "note";
    });
  });
}

function showFaultKeys() {
  byId("keys").replaceChildren();
  for (const name of cell.fault_keys[byId("kind").value]) {
    const field = add(add(byId("keys"), "label", name), "input");
    Object.assign(field, { name, placeholder: PLACEHOLDERS[name] ?? "" });
  }
}

function injectFromForm(event) {
  event.preventDefault();
  const filledIn = [...new FormData(byId("form"))].filter(([, text]) => text.trim());
  command({ command: "inject", fault: { kind: byId("kind").value, ...Object.fromEntries(filledIn) } });
}

export function setUpFaults() {
  const rrus = range(cell.rrus).map((rru) => `rru-${rru}`);
  const users = range(cell.users).map((user) => `user-${user}`);
  for (const name of [...HUBS, ...rrus, ...users]) add(byId("nodes"), "button", name).dataset.node = name;
  byId("kind").replaceChildren(...Object.keys(cell.fault_keys).map((kind) => new Option(kind)));
  byId("kind").onchange = showFaultKeys;
  byId("form").onsubmit = injectFromForm;
  showFaultKeys();
}
