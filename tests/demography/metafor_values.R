# Makes metafor_values.csv. Run in this folder: Rscript metafor_values.R
# simulated_studies.csv is simulated: no real study is in it.
suppressMessages(library(metafor))
d <- read.csv("simulated_studies.csv")
rows <- list()
keep <- function(case, ...) {
  values <- list(...)
  for (name in names(values)) rows[[length(rows) + 1]] <<- data.frame(case, name, value = c(values[[name]]))
}
sizes <- function(measure) escalc(measure, m1i = mean_treatment, sd1i = sd_treatment, n1i = n_treatment,
                                  m2i = mean_control, sd2i = sd_control, n2i = n_control, data = d)
fit <- function(case, data, mods = ~1) {
  z <- rma(yi, vi, mods = mods, data = data, method = "DL")
  t <- rma(yi, vi, mods = mods, data = data, method = "DL", test = "knha")
  keep(case, effect = z$beta, se = z$se, tau2 = z$tau2, q = z$QE, statistic = z$QM, t_lower = t$ci.lb, t_upper = t$ci.ub)
  invisible(z)
}
cases <- list(log_ratio = sizes("ROM"), hedges_d = sizes("SMD"), no_sd = sizes("ROM"))
cases$no_sd$vi <- with(d, (n_treatment + n_control) / (n_treatment * n_control))
for (case in names(cases)) {
  e <- cases[[case]]
  keep(case, size = e$yi, variance = e$vi)
  fit(paste(case, "all studies"), e)
  for (group in unique(e$method)) fit(paste(case, group), e[e$method == group, ])
  fit(paste(case, "regression"), e, ~ years + method)
}
# Seven studies have few enough orders for an exact test.
exact <- permutest(fit("exact", cases$log_ratio[1:7, ], ~ years + method), exact = TRUE, progbar = FALSE)
keep("exact", pvalue = exact$QMp, term_pvalue = exact$pval[-1])
cat("# metafor", format(packageVersion("metafor")), "\n", file = "metafor_values.csv")
suppressWarnings(write.table(do.call(rbind, rows), "metafor_values.csv", sep = ",", row.names = FALSE, quote = FALSE, append = TRUE))
