cmake_minimum_required(VERSION 3.18)
project(geolearn LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(OpenMP COMPONENTS CXX)
if(NOT OpenMP_CXX_FOUND)
  message(WARNING "OpenMP was not found: the native ops will run on one thread.")
endif()

# Each folder with a binding.cpp becomes the module geolearn.ops._native.<folder>.
# None links to libtorch, so one build serves every torch.
file(GLOB bindings CONFIGURE_DEPENDS cuda_ops/*/binding.cpp)
foreach(binding ${bindings})
  get_filename_component(folder ${binding} DIRECTORY)
  get_filename_component(op ${folder} NAME)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  nanobind_add_module(${op} NOMINSIZE NB_DOMAIN geolearn ${sources})
  target_include_directories(${op} PRIVATE cuda_ops)
  if(OpenMP_CXX_FOUND)
    target_link_libraries(${op} PRIVATE OpenMP::OpenMP_CXX)
  endif()
  install(TARGETS ${op} LIBRARY DESTINATION geolearn/ops/_native)
endforeach()

# An editable install reads configs/ from the checkout, so edits take effect at once.
if(NOT SKBUILD_STATE STREQUAL "editable")
  install(DIRECTORY configs DESTINATION geolearn)
endif()
