// Appended to an exported page, this works its controls as a person would, and writes down what each step shows.
"use strict";

const steps = {};

function isShown(element) {
  return getComputedStyle(element).display !== "none";
}

function record(step) {
  const rows = Array.from(document.querySelectorAll("#units tbody tr")).filter(isShown);
  const cards = Array.from(document.querySelectorAll(".card")).filter(isShown);
  steps[step] = {
    rows: rows.map((row) => Number(row.cells[0].textContent)),
    cards: cards.map((card) => Number(card.querySelector("h3").textContent.split(" ")[1])),
    count: document.querySelector("#filter output").textContent,
  };
}

function clickHeading(text) {
  const buttons = Array.from(document.querySelectorAll("#units th button"));
  buttons.find((button) => button.textContent === text).click();
}

function enter(name, value) {
  const control = document.querySelector(`#filter [name="${name}"]`);
  control.value = value;
  control.dispatchEvent(new Event("input", { bubbles: true }));
}

async function showAll() {
  document.querySelector("#filter [type=reset]").click();
  await new Promise((resolve) => setTimeout(resolve, 10));
}

async function drive() {
  record("opened");
  clickHeading("spikes");
  record("fewest spikes first");
  clickHeading("spikes");
  record("most spikes first");
  enter("label", "good");
  record("good");
  enter("words", "curious");
  record("good and curious");
  await showAll();
  clickHeading("unit");
  record("all by id");
  enter("least-score", "0.5");
  record("score from 0.5");
  await showAll();
  enter("words", "100");
  record("unit 100");
  document.querySelector("#units tbody tr:not([hidden]) button").click();
  steps.focused = document.activeElement.querySelector("h3").textContent;
  steps.fetched = performance.getEntriesByType("resource").length;
  document.body.textContent = `STEPS${JSON.stringify(steps)}STEPS`;
}

drive();
