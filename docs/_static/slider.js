// A range input that does not change when a swipe that starts on it scrolls the page.
/* exported addSliderListener */
"use strict";

const MIN_DRAG_DISTANCE = 10; // in CSS pixels, along the slider

/**
 * Call `onInput` whenever the user changes `slider`. A browser moves the thumb as soon as it is
 * touched, so that change is deferred until the touch turns out to be a tap or a horizontal drag.
 */
function addSliderListener(slider, onInput) {
  let pendingTouch = null;
  const acceptTouch = () => {
    const { originalValue, requestedValue = originalValue } = pendingTouch;
    pendingTouch = null;
    slider.value = requestedValue;
    if (requestedValue !== originalValue) onInput();
  };
  slider.addEventListener("pointerdown", (event) => {
    if (event.pointerType === "mouse") return;
    pendingTouch = { x: event.clientX, y: event.clientY, originalValue: slider.value };
  });
  slider.addEventListener("input", () => {
    if (pendingTouch) {
      pendingTouch.requestedValue = slider.value;
      slider.value = pendingTouch.originalValue;
    } else {
      onInput();
    }
  });
  slider.addEventListener("pointermove", (event) => {
    if (!pendingTouch) return;
    const dx = Math.abs(event.clientX - pendingTouch.x);
    const dy = Math.abs(event.clientY - pendingTouch.y);
    if (dx > Math.max(dy, MIN_DRAG_DISTANCE)) acceptTouch();
  });
  slider.addEventListener("pointerup", () => pendingTouch && acceptTouch());
  slider.addEventListener("pointercancel", () => (pendingTouch = null)); // the browser scrolls
}
