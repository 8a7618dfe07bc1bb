// Loaded on every page: image enlargement, animation controls, search extracts, the drawers of a
// narrow viewport, and workarounds for file: URLs.
/* global DOCUMENTATION_OPTIONS, Search */
/* exported saveNotebook */
"use strict";

const IS_FILE_URL = location.protocol === "file:";

// A file: page cannot fetch other pages, which the search does to show a summary of each result.
if (IS_FILE_URL) DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;

function createElement(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

/** Wrap `image` in a button that shows it larger in a modal dialog, until a click or Escape. */
function addEnlargeButton(image) {
  const button = createElement("button", { className: "enlarge", title: "Enlarge" });
  image.replaceWith(button);
  button.append(image);
  button.addEventListener("click", () => {
    const dialog = createElement("dialog", { className: "enlarged", ariaLabel: image.alt });
    const copy = createElement("img", { src: image.src, alt: image.alt, className: "dark-light" });
    dialog.style.setProperty("--inline-width", `${image.width}px`);
    dialog.style.setProperty("--aspect-ratio", image.width / image.height);
    dialog.append(copy, createElement("button", { textContent: "Close" }));
    dialog.addEventListener("click", () => dialog.close());
    // Sphinx's search highlighting prevents the default action of Escape.
    dialog.addEventListener("keydown", (event) => event.key === "Escape" && dialog.close());
    dialog.addEventListener("close", () => dialog.remove());
    button.after(dialog); // inside the <figure>, whose CSS class plays and pauses an animation
    dialog.showModal();
    dialog.focus(); // so that the arrow keys scroll it
    for (const animation of copy.getAnimations()) {
      animation.currentTime = image.getAnimations()[0].currentTime;
    }
  });
}

/** Add a Play/Pause button to an animated `figure`. It starts paused under reduced motion. */
function addPauseButton(figure) {
  const button = createElement("button", { className: "pause" });
  const setPaused = (isPaused) => {
    figure.classList.toggle("paused", isPaused);
    button.textContent = isPaused ? "Play" : "Pause";
  };
  setPaused(matchMedia("(prefers-reduced-motion: reduce)").matches);
  button.addEventListener("click", () => setPaused(!figure.classList.contains("paused")));
  figure.querySelector("figcaption").before(button);
}

/**
 * Make `link` download its notebook by loading a script that calls saveNotebook. Browsers display
 * a notebook at a file: URL instead of saving it, but they do run a script from such a URL.
 */
function addDownloadHandler(link) {
  link.addEventListener("click", (event) => {
    event.preventDefault();
    document.head.append(
      createElement("script", { src: `_static/${link.href.split("/").pop()}.js` }),
    );
  });
}

/** Download `text` as `filename`. Called by _static/NAME.ipynb.js, which embeds the notebook. */
function saveNotebook(filename, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/x-ipynb+json" }));
  createElement("a", { href, download: filename }).click();
}

/** Close the theme's `drawer` when a link in it is chosen, which may not load another page. */
function addCloseOnLinkHandler(drawer) {
  drawer.addEventListener("click", (event) => event.target.closest("a") && drawer.close());
}

/**
 * Return the prose of the page `html`, or of its element `anchor`, for a search result's extract.
 * Sphinx's own function includes the theme's menus, code and TeX.
 */
function extractProse(html, anchor) {
  const page = new DOMParser().parseFromString(html, "text/html");
  const article = page.querySelector("article");
  const nonProseSelector = `h1, .headerlink, script, style, pre, summary, div.math,
    .live, .verdict, .download, .toctree-wrapper`;
  for (const element of article.querySelectorAll(nonProseSelector)) element.remove();
  for (const formula of article.querySelectorAll(".math")) {
    const tex = formula.textContent.slice(2, -2);
    formula.textContent = /[\\^_{]/.test(tex) ? "…" : tex;
  }
  const target = page.getElementById(anchor.slice(1)) || article;
  return (target.closest("dl") || target).textContent.replace(/\s+/g, " ").trim();
}

document.addEventListener("DOMContentLoaded", () => {
  Search.htmlToText = extractProse;
  document.querySelectorAll("dialog[id$='-sidebar-modal']").forEach(addCloseOnLinkHandler);
  document.querySelectorAll("article img:not(a img, .live img)").forEach(addEnlargeButton);
  document.querySelectorAll(".animation").forEach(addPauseButton);
  if (IS_FILE_URL) {
    document.querySelectorAll("a.download[href$='.ipynb']").forEach(addDownloadHandler);
  }
});
