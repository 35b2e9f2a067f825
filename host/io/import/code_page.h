/* The likeliest code page of text that is not Unicode. */
#pragma once

#include "base/memory.h"
#include "io/span.h"

enum { WH_CODE_PAGE_ROOM = 32 };

/* Gives uchardet's name for it, which is empty if it has no guess. */
wh_status wh_guess_code_page(wh_span text, char name[WH_CODE_PAGE_ROOM], wh_error *error);
