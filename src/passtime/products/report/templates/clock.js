const tick = () => {
  const now = Date.now() / 1000;
  const each = (selector, change) => document.querySelectorAll(selector).forEach(change);
  each("[data-from], [data-until]", (part) => {
    part.hidden = now < Number(part.dataset.from) || now >= Number(part.dataset.until);
  });
  each("[data-ends]", (row) => row.classList.toggle("past", now >= Number(row.dataset.ends)));
  each("[data-since]", (age) => {
    const hours = (now - age.dataset.since) / 3600;
    const [count, unit] = hours > 48 ? [Math.round(hours / 24), "day"] : [Math.round(hours), "hour"];
    age.textContent = count > 0 ? `: it is ${count.toLocaleString("en")} ${unit}${count === 1 ? "" : "s"} old` : "";
  });
};
tick();
setInterval(tick, 10000);
