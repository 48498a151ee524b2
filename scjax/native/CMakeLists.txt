cmake_minimum_required(VERSION 3.18)
project(scjax_kernel LANGUAGES CXX)

if(MSVC)  # the package then installs without the kernel
  message(FATAL_ERROR "The kernel needs the vector extensions of GCC or Clang")
endif()

option(SCJAX_WERROR "Treat warnings as errors" OFF)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-Wall -Wextra -ffp-contract=fast $<$<BOOL:${SCJAX_WERROR}>:-Werror>)

find_package(Python COMPONENTS Interpreter REQUIRED)
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c "import jaxlib; print(jaxlib.__path__[0])"
  OUTPUT_VARIABLE JAXLIB OUTPUT_STRIP_TRAILING_WHITESPACE)
file(TO_CMAKE_PATH "${JAXLIB}" JAXLIB)

add_library(kernel MODULE binding.cc)
target_include_directories(kernel SYSTEM PRIVATE "${JAXLIB}/include")
set_target_properties(kernel PROPERTIES PREFIX "" OUTPUT_NAME scjax-kernel SUFFIX .so)
if(MINGW)  # Python does not look for the compiler's own libraries on the PATH
  target_link_options(kernel PRIVATE -static)
endif()
install(TARGETS kernel LIBRARY DESTINATION scjax/native)

# One copy of the arithmetic for each instruction set. The choice is made at run time, never by
# -march=native: a home folder is often shared between unlike machines.
function(add_copy name lanes)
  add_library(${name} OBJECT iteration.cc)
  # GCC's early scheduler, off by default on x86, overlaps the long chains of vector arithmetic.
  target_compile_options(${name} PRIVATE ${ARGN}
    "$<$<CXX_COMPILER_ID:GNU>:-fschedule-insns;-fsched-pressure>")
  target_compile_definitions(${name} PRIVATE
    SCJAX_SET=${name} SCJAX_NAMESPACE=for_${name} SCJAX_LANES=${lanes})
  target_link_libraries(kernel PRIVATE ${name})
endfunction()

add_copy(baseline 4)
set(target "${CMAKE_SYSTEM_PROCESSOR}")
if(CMAKE_OSX_ARCHITECTURES)  # macOS may build for another processor, or for two at once
  set(target "${CMAKE_OSX_ARCHITECTURES}")
endif()
# On Windows, GCC does not align the stack for wide vectors.
if(target MATCHES "^(x86_64|AMD64|amd64)$" AND NOT (WIN32 AND CMAKE_CXX_COMPILER_ID STREQUAL GNU))
  target_compile_definitions(kernel PRIVATE SCJAX_X86)
  add_copy(avx2 8 -mavx2 -mfma -mpopcnt)
  add_copy(avx512 16 -mavx2 -mfma -mpopcnt -mavx512f -mavx512dq -mavx512bw)
endif()
