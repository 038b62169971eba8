# A relset client for R. It needs the packages curl and jsonlite.
#
#   source("relset.R")
#   server <- relset_connect()
#   id <- relset_create(server, "Drop test", list(list(name = "height", low = 10, high = 200)), 0.9)
#   relset_run(server, id, function(x) x$height < 120)
#   relset_calibrate(server, id)$guarantee$statement

relset_connect <- function(url = Sys.getenv("RELSET_URL", "http://127.0.0.1:8000"),
                           api_key = Sys.getenv("RELSET_API_KEY"), retry_for = 60) {
  list(url = sub("/$", "", url), api_key = api_key, retry_for = retry_for)
}

# Text that is new each time. It leaves R's random numbers alone, so set.seed() cannot make it repeat.
relset_token <- function() {
  paste0(format(Sys.time(), "%Y%m%d%H%M%OS6-"), basename(tempfile("")))
}

# Any route. A request that is not `repeatable` is sent once. Wrap a list of one item in list() or I().
relset_request <- function(server, method, path, body = NULL, repeatable = TRUE) {
  handle <- curl::new_handle(customrequest = method, timeout = 120, noproxy = "127.0.0.1,localhost")
  headers <- list("Content-Type" = "application/json", "Idempotency-Key" = relset_token())
  if (nzchar(server$api_key)) headers$Authorization <- paste("Bearer", server$api_key)
  curl::handle_setheaders(handle, .list = headers)
  if (length(body)) {
    json <- jsonlite::toJSON(body, auto_unbox = TRUE, digits = NA, null = "null")
    curl::handle_setopt(handle, copypostfields = enc2utf8(as.character(json)))
  }
  deadline <- Sys.time() + server$retry_for
  pause <- 0.1
  repeat {
    reply <- tryCatch(curl::curl_fetch_memory(paste0(server$url, path), handle), error = identity)
    away <- inherits(reply, "error") || reply$status_code %in% 502:504
    if (!away) break
    if (!repeatable || Sys.time() + pause > deadline) stop("no answer from ", server$url, call. = FALSE)
    if (pause == 0.1) message("No answer from ", server$url, "; trying again.")
    Sys.sleep(pause)
    pause <- min(2 * pause, 5)
  }
  text <- rawToChar(reply$content)
  Encoding(text) <- "UTF-8"
  parsed <- if (jsonlite::validate(text)) jsonlite::parse_json(text)
  if (reply$status_code >= 400) stop("relset answered ", reply$status_code, ": ", parsed$detail, call. = FALSE)
  parsed
}

# Returns the new experiment's id. Further arguments are its settings, such as budget = list(total = 60).
relset_create <- function(server, name, parameters, target_probability, ...) {
  body <- list(name = name, parameters = parameters, target_probability = target_probability, ...)
  if (!is.null(body$constraints)) body$constraints <- as.list(body$constraints)
  relset_request(server, "POST", "/experiments", body, repeatable = FALSE)$id
}

# `trial` takes a named list, and returns TRUE for a pass, FALSE for a failure, or NULL if it cannot be run.
# A trial that stops with an error is reported as skipped, and never run again.
relset_run <- function(server, id, trial, client_id = paste0("r-", relset_token())) {
  post <- function(route, body) relset_request(server, "POST", paste0("/experiments/", id, route), body)
  outcomes <- 0
  skips <- 0
  said <- ""
  repeat {
    offer <- post("/next-points", list(client_id = client_id))
    if (offer$status == "complete") return(invisible(outcomes))
    if (offer$status != "ok") {
      if (said != offer$status) message(if (is.null(offer$detail)) "The experiment is paused." else offer$detail)
      said <- offer$status
      Sys.sleep(offer$retry_after)
      next
    }
    point <- offer$points[[1]]
    result <- tryCatch(trial(point$x), error = identity, interrupt = identity)
    has_outcome <- is.atomic(result) && length(result) == 1 && !is.character(result) && result %in% 0:1
    row <- list(point_id = point$id, first_attempt = point$leases == 1 && !point$redelivered)
    if (has_outcome) row$outcome <- as.logical(result) else row$skipped <- TRUE
    tryCatch(post("/observations", list(client_id = client_id, observations = list(row))), error = function(error) {
      stop(conditionMessage(error), ". Still to report: ", jsonlite::toJSON(row, auto_unbox = TRUE), call. = FALSE)
    })
    if (inherits(result, "error")) stop(result)
    if (inherits(result, "interrupt")) stop("interrupted", call. = FALSE)
    if (!has_outcome && !is.null(result)) stop("the trial must return TRUE, FALSE or NULL", call. = FALSE)
    if (has_outcome) outcomes <- outcomes + 1 else skips <- skips + 1
    if (outcomes == 0 && skips >= 8) stop("the trial gave no outcome 8 times; mend it, and run again", call. = FALSE)
  }
}

relset_calibrate <- function(server, id, ...) {
  relset_request(server, "POST", paste0("/experiments/", id, "/calibrate"), list(...))
}

relset_estimate <- function(server, id) {
  relset_request(server, "GET", paste0("/experiments/", id, "/estimate"))
}
