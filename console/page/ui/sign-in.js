// Asks for a token and keeps it for this tab only. It never goes into the URL.

import { ApiError, Client, messageOf } from "../api/client.js";
import { el, setText } from "./dom.js";

export function storedToken() {
  return sessionStorage.getItem("token");
}

export function signOut() {
  sessionStorage.removeItem("token");
  location.reload();
}

/**
 * A good token reloads the page, whose URL still has the view.
 * @param {string} root The server's URL.
 */
export function signInForm(root) {
  const stale = storedToken() === null ? "" : "The server no longer accepts your token.";
  sessionStorage.removeItem("token");
  const token = el("input", { type: "password", required: true, autocomplete: "current-password" });
  const problem = el("p", { class: "problem", role: "alert" }, stale);
  const form = el(
    "form",
    {},
    el("img", { src: "icon.svg", alt: "" }),
    el("h1", {}, "Sign in to Calor"),
    el(
      "p",
      { class: "hint" },
      "Its administrator makes tokens with ",
      el("code", {}, "calor token new"),
      ".",
    ),
    el("label", { class: "stacked" }, "Token", token),
    problem,
    el("button", { class: "button primary large" }, "Sign in"),
  );
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const given = token.value.trim();
    try {
      // A header could not carry anything else.
      if (!/^[!-~]+$/.test(given)) throw new ApiError("", 401);
      await new Client(root, given).identify();
    } catch (error) {
      const refused = error instanceof ApiError && error.status === 401;
      setText(problem, refused ? "The server does not know this token." : messageOf(error));
      return token.select();
    }
    sessionStorage.setItem("token", given);
    location.reload();
  });
  return el("main", { class: "sign-in" }, form);
}
