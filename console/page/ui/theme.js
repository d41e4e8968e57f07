// Light or dark: as the system says, until the user picks the other.

import { isDark } from "../chart/inks.js";

const SYSTEM = matchMedia("(prefers-color-scheme: dark)");

function apply() {
  const chosen = localStorage.getItem("theme");
  if (chosen) document.documentElement.dataset.theme = chosen;
  else delete document.documentElement.dataset.theme;
  document.dispatchEvent(new Event("themechange"));
}

export function followTheme() {
  SYSTEM.addEventListener("change", apply);
  apply();
}

export function toggleTheme() {
  const dark = !isDark();
  if (dark === SYSTEM.matches) localStorage.removeItem("theme");
  else localStorage.setItem("theme", dark ? "dark" : "light");
  apply();
}
