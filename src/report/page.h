#pragma once

#include <string>

#include "report/json.h"

namespace mgs {

// A page that needs no other file. The scripts in page/ draw it from the document.
std::string HtmlPage(const Json& document);

}  // namespace mgs
